"""What the dispatcher, the workers and the kernels share: structs in memory, and messages."""
