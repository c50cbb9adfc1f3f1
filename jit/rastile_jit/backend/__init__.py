"""From IR to loaded machine code, and the cache of it on disk."""
