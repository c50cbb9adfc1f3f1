"""Shared memory: its segments, the IDs that processes know them by, and who pays for them."""
