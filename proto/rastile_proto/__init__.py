"""What the client, the dispatcher and the workers agree on."""
