"""One session for each client: its requests in order, and its replies."""
