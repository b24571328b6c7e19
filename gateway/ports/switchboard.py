"""The one bus that all `esbus-controller` lines and the gateway's own machines are on."""

import asyncio
import logging
import math
from collections.abc import Iterable
from typing import Protocol

from esbus.codec import encode
from esbus.dialects import common, system
from esbus.errors import ServiceErrorCode
from esbus.link.characters import ALL_CALL, GROUP_AT
from esbus.service.controller import ControllerService, Parcel, TimeRequest, Unlinked
from esbus.service.directory import Directory, Station
from esbus.service.dispatcher import Dispatcher
from esbus.timecode import Rate
from firewire.clock import Alarm, Clock
from gateway.ports.tributaries import OwnTributary, Placement, names_by_station

_BACKLOG_LIMIT = 2  # beyond it our machines' answers stay where a newer value can replace them
_BLOCKS_AT_ONCE = 16
_FAULTS = (common.ERROR.wire, common.FAILURE.wire, system.ERROR.wire)

log = logging.getLogger(__name__)


class BusLine(Protocol):
    dispatcher: Dispatcher

    def post(self, parcel: Parcel) -> None: ...

    def transmit_time(self) -> None: ...


class Switchboard:
    def __init__(
        self, directory: Directory, own: Placement, rate: Rate, clock: Clock, *, time_flags: bool
    ) -> None:
        self.directory = directory
        self.lines: list[BusLine] = []
        self._service = ControllerService(directory)
        self._rate = rate
        self._clock = clock
        self._names = names_by_station(own)
        self._own = {
            address: OwnTributary(machines, time_flags=time_flags, on_answer=self.collect_own_soon)
            for address, machines in own.items()
        }
        self._collecting: asyncio.Handle | None = None
        self._last_senders: dict[Station, Station] = {}
        self._known_unlinked: set[Station] = set()
        self._own_time = b""
        self._own_time_due = Alarm(clock, self._run_own_timelines)

    def close(self) -> None:
        self._own_time_due.clear()
        while self._own:
            self._own.popitem()[1].close()

    def partners(self) -> dict[Station, str]:
        partners = {}
        for linkage in self.directory.linkages:
            for near, far in (linkage, linkage[::-1]):
                if far in self._names:
                    partners[near] = self._names[far]
        return partners

    def next_time(self, lead: int, *, time_flags: bool = False) -> tuple[int, bytes]:
        """When the first frame starts that is at least `lead` away, and its TIMELINE RUN."""
        now, time_of_day = self._clock.now(), self._clock.time_of_day()
        frame = math.ceil(self._rate.ns_to_frames(time_of_day + lead))
        message = common.TIMELINE_RUN(time=self._rate.label(frame))
        start = now + self._rate.frames_to_ns(frame) - time_of_day
        return start, encode(message, time_flags=time_flags)

    def collected(self, address: int, block: bytes) -> None:
        for action in self._service.receive(address, block):
            match action:
                case Parcel():
                    self._route(action)
                case Unlinked():
                    self._route_unlinked(action)
                case TimeRequest():
                    self._transmit_time()

    def was_reset(self, address: int) -> None:
        self._service.reset(address)

    def undelivered(self, parcel: Parcel, code: ServiceErrorCode) -> None:
        self._route_all(parcel.returned(code))

    def collect_own_soon(self) -> None:
        """Not at once: a machine that answers is in the middle of its work."""
        if not self._collecting and any(t.outbox.has_block() for t in self._own.values()):
            self._collecting = asyncio.get_running_loop().call_soon(self._collect_own)

    def _collect_own(self) -> None:
        self._collecting = None
        for address, tributary in self._own.items():
            for _ in range(_BLOCKS_AT_ONCE):
                if not tributary.outbox.has_block() or self._is_held_up(address):
                    break
                self.collected(address, tributary.outbox.take_block())
            else:
                self.collect_own_soon()

    def _is_held_up(self, address: int) -> bool:
        """A destination that is busy or dead holds nothing up, since it may not be the only one."""
        return any(
            line.dispatcher.backlog(destination.address) >= _BACKLOG_LIMIT
            and line.dispatcher.can_deliver(destination.address)
            for source, destination in self.directory.linkages
            if source.address == address
            for line in self.lines
        )

    def _route_all(self, parcels: Iterable[Parcel]) -> None:
        for parcel in parcels:
            self._route(parcel)

    def _route(self, parcel: Parcel) -> None:
        address = parcel.destination.address
        if address in GROUP_AT:
            for line in self.lines:
                line.post(parcel)
            for member in self._own:
                if self.directory.is_member(member, address):
                    self._deliver_own(member, parcel)
        elif self._is_own(parcel):
            self._deliver_own(address, parcel)
        elif lines := [line for line in self.lines if line.dispatcher.polls(address)]:
            # A listening port polls on every connection. The newest that answers has it.
            max(reversed(lines), key=lambda line: line.dispatcher.answers(address)).post(parcel)
        else:
            self.undelivered(parcel, ServiceErrorCode.DESTINATION_UNAVAILABLE)

    def _is_own(self, parcel: Parcel) -> bool:
        destination = parcel.destination
        for_any = parcel.regroups or destination.is_virtual_group
        return destination.address in self._own and (for_any or destination in self._names)

    def _deliver_own(self, address: int, parcel: Parcel) -> None:
        if parcel.is_grp:
            return  # the directory is all that our machines need
        number = parcel.destination.number
        to_all = parcel.destination == Station(ALL_CALL)
        if parcel.sender and parcel.sender.address not in self._own:
            alone = not (to_all or parcel.destination.is_virtual_group)
            for each in [number] if alone else self._own[address].machines:
                self._last_senders[Station(address, each)] = parcel.sender
        select = b"" if to_all else encode(system.SELECT(number=number))
        self._own[address].receive(select + parcel.data, all_call=to_all)
        self.collect_own_soon()

    def _route_unlinked(self, unlinked: Unlinked) -> None:
        """A linkage runs one way, but nobody should take a refused command for done."""
        source = unlinked.source
        if source.address not in self._own:
            self._route_all(unlinked.returned())
        elif unlinked.data.startswith(_FAULTS):
            if sender := self._last_senders.get(source):
                self._route(Parcel(sender, unlinked.data))
        elif source not in self._known_unlinked:
            self._known_unlinked.add(source)
            log.warning(
                "%s: its answers are dropped, because no linkage starts at %s. Assign one.",
                self._names[source],
                source,
            )

    def _transmit_time(self) -> None:
        for line in self.lines:
            line.transmit_time()
        if not self._own_time_due.is_set:
            start, self._own_time = self.next_time(0)
            self._own_time_due.set(start)

    def _run_own_timelines(self) -> None:
        for tributary in self._own.values():
            tributary.receive(self._own_time, all_call=True)
