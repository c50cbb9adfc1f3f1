"""What every process asks of the system: memory, futexes, children, stacks, frames and keys."""
