"""A simulated bus and devices, below the bytes. They share no encoder with `firewire.avc`."""
