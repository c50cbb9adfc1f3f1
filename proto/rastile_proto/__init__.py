"""What the client, the dispatcher and the workers agree on."""

__version__ = "0.1.0"
