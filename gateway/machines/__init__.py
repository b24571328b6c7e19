"""Virtual machines: the dialects, spoken on behalf of transports."""
