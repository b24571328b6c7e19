"""Checks of this computer and its decks, each with its remedy."""

import contextlib
from collections.abc import AsyncIterator

from firewire.clock import Clock
from firewire.linux import LinuxBus
from gateway.config.schema import Config
from gateway.doctor import bus, host
from gateway.doctor.findings import Finding, fine


async def examine(config: Config | None, *, move_tape: bool) -> AsyncIterator[Finding]:
    yield host.check_scheduling()
    for finding in host.check_serial_ports(config):
        yield finding
    if config and config.firewire.bus == "sim":
        yield fine("FireWire", "the configuration uses simulated devices, so none is needed.")
        return
    with contextlib.closing(LinuxBus(Clock())) as linux:
        async for finding in bus.check_bus(linux, config, move_tape=move_tape):
            yield finding
