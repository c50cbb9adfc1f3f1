"""What every process asks of the operating system: memory, futexes, children, stacks, key files."""
