"""Furnishes the simulated bus with a device for each configured machine."""

import zlib

from firewire.clock import MS, Clock
from firewire.sim.bus import SimBus
from firewire.sim.cassette import Cassette, Standard
from firewire.sim.deck import DeckModel
from firewire.sim.tape_subunit import DvDeck
from gateway.config.schema import Config

_LOCAL_OUI = 0x02E5B5  # a locally administered range, so that it is no maker's


def guid_of(config: Config, name: str) -> int:
    """A simulated machine needs no GUID, and then gets one that is the same on every run."""
    return config.machines[name].guid or _LOCAL_OUI << 40 | zlib.crc32(name.encode())


def simulated_bus(config: Config, clock: Clock) -> SimBus:
    """Each deck has the latencies that its machine is configured with."""
    rate = config.timeline.rate
    standard = Standard(rate.nominal, rate.pulled_down, rate.drop_frame)
    tape = range(standard.frame(0, 50, 0, 0), standard.frame(2, 10, 0, 0))
    bus = SimBus(clock)
    decks = {}
    for name, machine in config.machines.items():
        latency = machine.latency_ms
        model = DeckModel(
            standard,
            round(latency.play * MS),
            round(latency.record * MS),
            inserts=machine.sim.inserts,
        )
        device = DvDeck(guid_of(config, name), clock, model)
        device.deck.load(Cassette(name, tape), standard.frame(1, 0, 0, 0))
        decks[name] = device.deck
        bus.plug(device)
    for name, machine in config.machines.items():
        if machine.sim.input:
            decks[name].input = decks[machine.sim.input].output
    return bus
