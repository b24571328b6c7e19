"""Keeps finding a device, and polling it. Everything that is said about a deck comes from here."""

import asyncio
import contextlib
from dataclasses import dataclass

from esbus.timecode import TimecodeError
from firewire.avc.tape import Medium
from firewire.bus import Bus, Node
from firewire.clock import MS, SECOND
from firewire.fcp import FcpChannel, FcpError
from firewire.signals import Signal
from gateway.timescale import Timebase
from gateway.transports.driver import Driver
from gateway.transports.moves import EJECT, STOP, Motion
from gateway.transports.tracker import PositionTracker

SILENT_POLLS = 5
"""So many in a row take a deck offline."""
OFFLINE_INTERVAL = 500 * MS
MEDIUM_INTERVAL = 2 * SECOND


@dataclass(frozen=True)
class _Pace:
    state: int
    position: int


_CLOSE_WATCH = _Pace(state=60 * MS, position=25 * MS)
_MOVING = _Pace(state=120 * MS, position=25 * MS)
_LOCKED = _Pace(state=120 * MS, position=100 * MS)
_AT_REST = _Pace(state=200 * MS, position=400 * MS)


class DeviceMonitor:
    def __init__(self, bus: Bus, guid: int, driver: Driver, timebase: Timebase) -> None:
        self.bus = bus
        self.guid = guid
        self.driver = driver
        self.tracker = PositionTracker(timebase)
        self.channel: FcpChannel | None = None
        self.online = False
        self.moves = driver.usual_moves()
        self.state = STOP
        self.state_asked_at = 0
        self.in_transition = False
        self.medium: Medium | None = None
        self.sampled: Signal[[]] = Signal()
        """After every poll, and when the device comes or goes."""
        self._clock = timebase.clock
        self._rate = timebase.rate
        self._task: asyncio.Task[None] | None = None
        self._watch_until = 0
        self._wake = asyncio.Event()
        self._position_read = asyncio.Event()
        self._open_error: OSError | None = None
        bus.arrived.connect(self._arrive)
        if guid in bus.nodes:
            self._arrive(bus.nodes[guid])

    @property
    def why_offline(self) -> str:
        device = f"device {self.guid:016x}"
        if self._open_error:
            return f"{device} cannot be listened to: {self._open_error.strerror}."
        if self.channel:
            return f"{device} does not answer. Check that it is switched on, and in VTR mode."
        return f"{device} is not on the bus. {self.bus.absence_hint()}"

    def watch_closely(self, until: int) -> None:
        if self._watch_until < self._clock.now():
            self._wake.set()
        self._watch_until = max(self._watch_until, until)

    async def next_position(self) -> None:
        """Returns after the next attempt to read the position, or when the device goes."""
        await self._position_read.wait()

    def close(self) -> None:
        self.bus.arrived.disconnect(self._arrive)
        if self._task:
            self._task.cancel()

    def _arrive(self, node: Node) -> None:
        if node.rom.guid != self.guid:
            return
        try:
            self.channel, self._open_error = FcpChannel.of(node), None
        except OSError as error:
            self._open_error = error
            return
        node.gone.connect(self._leave)
        self._task = asyncio.create_task(self._watch(self.channel))

    def _leave(self) -> None:
        if self._task:
            self._task.cancel()
        self.channel = None
        self._go_offline()

    def _go_offline(self) -> None:
        self.online = False
        self.tracker.lose_tape()
        self._announce_position()

    async def _watch(self, channel: FcpChannel) -> None:
        while True:
            with contextlib.suppress(FcpError):
                await self.driver.read_state(channel)
                self.moves = await self.driver.ask_moves(channel)
                await self._read_medium(channel)
                with contextlib.suppress(FcpError):
                    await self._read_position(channel)
                await self._read_state(channel)
                self.online = True
                self.sampled.emit()
                await self._poll(channel)
                self._go_offline()
            await self._clock.sleep(OFFLINE_INTERVAL)

    async def _poll(self, channel: FcpChannel) -> None:
        """Returns when the device has fallen silent."""
        state_at = position_at = medium_at = self._clock.now()
        silent_polls = 0
        while silent_polls < SILENT_POLLS:
            pace = self._pace()
            state_due = state_at + pace.state
            position_due = self.tracker.next_probe(
                max(position_at + pace.position, self._clock.now())
            )
            if not await self._sleep_until(min(state_due, position_due)):
                continue
            try:
                if position_due < state_due:
                    position_at = self._clock.now()
                    await self._read_position(channel)
                else:
                    state_at, was_ejected = self._clock.now(), self.state == EJECT
                    await self._read_state(channel)
                    loaded = was_ejected and self.state != EJECT
                    if loaded or state_at > medium_at + MEDIUM_INTERVAL:
                        medium_at = state_at
                        await self._read_medium(channel)
                    self.sampled.emit()
                silent_polls = 0
            except FcpError:
                silent_polls += 1

    def _pace(self) -> _Pace:
        if self._clock.now() < self._watch_until:
            return _CLOSE_WATCH
        if self.tracker.is_precise:
            return _LOCKED
        return _MOVING if self.state.speed or self.tracker.speed else _AT_REST

    async def _sleep_until(self, when: int) -> bool:
        """False if woken before that."""
        if when <= self._clock.now():
            return True
        self._wake.clear()
        timer = self._clock.call_at(when, self._wake.set)
        try:
            await self._wake.wait()
        finally:
            timer.cancel()
        return self._clock.now() >= when - MS

    async def _read_state(self, channel: FcpChannel) -> None:
        asked_at = self._clock.now()
        reading = await self.driver.read_state(channel)
        self.in_transition = reading.in_transition
        if reading.state is None:
            return
        # Some decks call an empty drawer "stopped".
        empty = self.medium and not self.medium.present and reading.state.motion is Motion.STOPPED
        self.state, self.state_asked_at = EJECT if empty else reading.state, asked_at
        self.tracker.see_state(self.state)
        if reading.state == EJECT:
            self.medium = None
        if self.state == EJECT:
            self.tracker.lose_tape()

    async def _read_position(self, channel: FcpChannel) -> None:
        try:
            reading = await self.driver.read_position(channel)
        except FcpError:
            self.tracker.see_frame(None, self._clock.now(), self._clock.now())
            self._announce_position()
            raise
        try:
            frame = self._rate.frame(reading.label) if reading.label else None
        except TimecodeError:  # a tape of another standard
            frame = None
        self.tracker.see_frame(frame, reading.asked_at, reading.answered_at)
        self._announce_position()

    async def _read_medium(self, channel: FcpChannel) -> None:
        with contextlib.suppress(FcpError):
            self.medium = await self.driver.read_medium(channel)

    def _announce_position(self) -> None:
        self._position_read.set()
        self._position_read.clear()
        self.sampled.emit()
