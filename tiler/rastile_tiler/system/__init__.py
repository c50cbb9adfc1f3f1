"""What all layers of the dispatcher stand on: settings, the host, sockets, errors and traces."""
