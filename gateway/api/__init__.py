"""The web process: the API and the console. It knows the core only through `gateway.control`."""
