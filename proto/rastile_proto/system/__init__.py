"""What every process asks of the operating system: memory, futexes, children and key files."""
