"""The Linux back end: /dev/fw* by direct ioctl."""

from firewire.linux.discovery import LinuxBus

__all__ = ["LinuxBus"]
