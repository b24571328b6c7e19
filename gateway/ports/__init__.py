"""Serial lines, and the protocols spoken on them. A port is a way to get lines, and a protocol."""
