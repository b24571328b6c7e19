"""IEEE 1394 as a library: the bus, its Linux and simulated back ends, FCP and AV/C."""
