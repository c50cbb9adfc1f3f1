"""The draws of indirect commands, read from their buffers in bulk at each submission."""
