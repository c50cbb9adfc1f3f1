"""The connection to a server: its sockets, requests in flight, and the private server."""
