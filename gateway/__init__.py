"""The product: machines, transports, ports, the web process and the command line."""

__version__ = "0.1.0"
