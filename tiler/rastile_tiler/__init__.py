"""The dispatcher: the daemon, and the geometry stages."""
