"""Sony 9-pin as a library, with no I/O and no clock. `gateway.ports.ninepin` puts it on a line."""
