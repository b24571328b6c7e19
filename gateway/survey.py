"""Asks each device on a bus what it is. Nothing here moves a tape."""

import asyncio
import contextlib
from typing import TypedDict

from firewire.avc.general import find_subunits
from firewire.bus import Node
from firewire.clock import Clock
from firewire.fcp import FcpChannel
from firewire.linux import LinuxBus


class Device(TypedDict):
    guid: str
    vendor: str
    model: str
    subunits: list[str]


async def survey_linux_bus() -> tuple[list[Device], str]:
    """The devices, and a hint for when one is missing."""
    with contextlib.closing(LinuxBus(Clock())) as bus:
        return await asyncio.gather(*map(describe, list(bus.nodes.values()))), bus.absence_hint()


async def describe(node: Node) -> Device:
    subunits = []
    if node.rom.is_avc:
        with contextlib.suppress(OSError):
            subunits = await find_subunits(FcpChannel.of(node))
    rom = node.rom
    names = [subunit.type_name for subunit in subunits]
    return Device(guid=f"{rom.guid:016x}", vendor=rom.vendor, model=rom.model, subunits=names)
