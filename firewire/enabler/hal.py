"""The hardware abstraction layer: what a Transporter plug-in implements. This module is public.

A plug-in describes a device as data, and makes it match a `Setup`. An ISP (isochronous stream plug)
sends or receives one stream; an NCP (node controller plug) is one audio channel or MIDI port, which
is attached to a sequence of an ISP's stream.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from functools import cached_property

from firewire.bus import Node
from firewire.enabler.model import Direction, Kind
from firewire.enabler.refusal import PatchCause, PatchRefusal
from firewire.rom import ConfigRom
from firewire.streams import am824
from firewire.streams.resources import WORST_OVERHEAD, Speed

INTERFACE_VERSION = (1, 1)
"""A plug-in loads if its major number is this one, and its minor number no higher."""


@dataclass(frozen=True)
class Attribute:
    """How far the Enabler may choose a value."""

    fixed: int | None = None
    group: str | None = None
    """Linked: every member of the group is at one common value plus its own `offset`."""
    offset: int = 0
    unique: bool = False
    """No two of the device's plugs may have the same value."""


FREE = Attribute()
UNIQUE = Attribute(unique=True)


def fixed(value: int) -> Attribute:
    return Attribute(fixed=value)


def linked(group: str, offset: int = 0) -> Attribute:
    return Attribute(group=group, offset=offset)


@dataclass(frozen=True)
class Isp:
    id: int
    direction: Direction
    sequences: int
    """The most that it can send."""
    shrinks: bool = False
    """It sends no sequence above the highest attached one."""
    clock: int | None = 0
    """Its word clock output; None for a stream that is not audio."""
    takes_syt: bool = False
    """A word clock can be recovered from what it receives."""
    running: Attribute = FREE
    """Free or linked."""
    channel: Attribute = FREE
    """Free or unique. An output's is always unique."""
    format: int | None = am824.FORMAT
    """As in the CIP header; None if it is not known."""
    blocking: bool = True
    dual_wire: bool = False
    payload_bytes: int | None = None
    """Where that does not follow from the rate and the sequences."""
    overhead: int = WORST_OVERHEAD
    speed: Speed = Speed.S400


@dataclass(frozen=True)
class Ncp:
    """An output's attributes are free or fixed, and no two outputs get the same place."""

    id: int
    kind: Kind
    direction: Direction
    index: int
    """With kind and direction, it must name the same socket in every layout."""
    name: str
    isp: Attribute = FREE
    sequence: Attribute = FREE
    subsequence: Attribute = FREE
    switchable: bool = True
    """If not, its ISP is fixed, and it passes data whenever that runs."""
    renamable: bool = False


@dataclass(frozen=True)
class ClockSource:
    name: str
    rates: tuple[int, ...]
    is_syt: bool = False


@dataclass(frozen=True)
class WordClock:
    """The state of a word clock output."""

    source: int
    """An index into the clock sources."""
    rate: int
    isp: int = 0
    """The input that an SYT source listens to."""


@dataclass(frozen=True)
class Layout:
    name: str
    isps: tuple[Isp, ...]
    ncps: tuple[Ncp, ...]
    rates: tuple[int, ...] = am824.RATES

    @cached_property
    def isp_by_id(self) -> dict[int, Isp]:
        return {isp.id: isp for isp in self.isps}

    @cached_property
    def ncp_by_plug(self) -> dict[tuple[Kind, Direction, int], Ncp]:
        return {(ncp.kind, ncp.direction, ncp.index): ncp for ncp in self.ncps}


@dataclass(frozen=True)
class Description:
    """It is read again after a change of layout or clock, and so may depend on them."""

    layouts: tuple[Layout, ...]
    layout: int = 0
    clock_sources: tuple[ClockSource, ...] = ()
    """The first that is not SYT is what a slave falls back on."""
    clocks: tuple[WordClock, ...] = ()
    nickname: str = ""
    renamable: bool = False
    firmware: str = ""
    hears_itself: bool = False


@dataclass(frozen=True)
class IspSetting:
    channel: int
    running: bool = True
    speed: Speed = Speed.S400
    listeners: int = 0


@dataclass(frozen=True)
class Attachment:
    isp: int
    sequence: int
    subsequence: int = 0


@dataclass(frozen=True)
class Setup:
    """ISPs and NCPs that are left out are idle. Other settings left out stay as they are."""

    isps: Mapping[int, IspSetting] = field(default_factory=dict)
    ncps: Mapping[int, Attachment] = field(default_factory=dict)
    layout: int | None = None
    clocks: Mapping[int, WordClock] = field(default_factory=dict)
    nickname: str | None = None
    names: Mapping[int, str] = field(default_factory=dict)


class Fault(StrEnum):
    NO_STREAM = auto()
    RATE_MISMATCH = auto()
    DISCONTINUITY = auto()
    FORMAT_MISMATCH = auto()


@dataclass(frozen=True)
class Status:
    """What the device says of itself. What it cannot tell is left out."""

    running: Mapping[int, bool] = field(default_factory=dict)
    """By ISP."""
    signal: Mapping[int, bool] = field(default_factory=dict)
    """By output NCP."""
    locked: Mapping[int, bool] = field(default_factory=dict)
    """By word clock output."""
    isp_faults: Mapping[int, Fault] = field(default_factory=dict)
    ncp_faults: Mapping[int, Fault] = field(default_factory=dict)


class Transporter(ABC):
    """One device, for as long as it is on the bus. Calls never overlap, and `describe` is first.

    Methods raise PatchRefusal, BusError or FcpError, and may be cancelled.
    """

    has_anonymous_connections = False
    """Nothing on it shows whose a connection is, so it needs `break_leftover`. Since 1.1."""

    def __init__(self, node: Node) -> None:
        self.node = node

    @abstractmethod
    async def describe(self) -> Description:
        """Changes nothing on the device."""

    @abstractmethod
    async def apply(self, setup: Setup) -> None:
        """Make the device match, from whatever state a reset or a failed write has left it in.

        Take nothing that another controller holds, and hold nothing if `setup` has no ISPs.
        """

    @abstractmethod
    async def status(self) -> Status: ...

    async def identify(self, on: bool) -> None:
        raise PatchRefusal(PatchCause.UNSUPPORTED, "it has no lamp to identify itself with")

    async def break_leftover(self, isp: int, setting: IspSetting) -> None:
        """End what an Enabler that has died set up, if the ISP is still exactly so. Since 1.1."""
        raise PatchRefusal(PatchCause.UNSUPPORTED, "it cannot end an earlier connection")

    def last_write(
        self, setup: Setup, ncps: Collection[int], isps: Collection[int]
    ) -> tuple[int, bytes]:
        """Address and data that attach or detach these NCPs, and start or stop these ISPs, as in
        `setup`. All else is in place. It must leave every other plug alone."""
        raise PatchRefusal(PatchCause.UNSUPPORTED, "it cannot switch with a single write")


@dataclass(frozen=True)
class Plugin:
    """What an entry point in the group `esgate.transporters` names."""

    name: str
    interface: tuple[int, int]
    """The version that it was written for: a literal, not INTERFACE_VERSION."""
    matches: Callable[[ConfigRom], bool]
    open: Callable[[Node], Transporter]
    generic: bool = False
    """It is tried only after those that are not."""
