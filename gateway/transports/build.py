"""Puts a transport together from its settings."""

from firewire.bus import Bus
from firewire.clock import MS
from gateway.config.decks import DeckSettings
from gateway.timescale import Timebase
from gateway.transports.driver import Driver
from gateway.transports.monitor import DeviceMonitor
from gateway.transports.transport import Latency, Transport


def build_transport(
    bus: Bus, guid: int, driver: Driver, settings: DeckSettings, timebase: Timebase
) -> Transport:
    latency = Latency(round(settings.latency_ms.play * MS), round(settings.latency_ms.record * MS))
    return Transport(DeviceMonitor(bus, guid, driver, timebase), latency, timebase)
