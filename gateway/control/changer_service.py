"""Changers, as the web process sees them."""

from gateway.control.server import ControlServer
from gateway.core import Core


def offer_changers(core: Core, server: ControlServer) -> None:
    pass
