"""The tables of the API, by which both the client and the dispatcher check a command."""
