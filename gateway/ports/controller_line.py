"""Plays the bus controller's exchanges on a line."""

import asyncio
from typing import TypeVar

from esbus.link.controller import Exchange, LinkError
from esbus.link.marks import Unmarker
from firewire.clock import Clock
from gateway.ports.line import Line
from gateway.ports.uart import CHARACTER_NS

_MAX_UNREAD = 1024

T = TypeVar("T")


class ControllerLine:
    """One exchange at a time. `patience` is how long a tributary may take to start its answer."""

    def __init__(self, line: Line, clock: Clock, patience: int) -> None:
        self._line = line
        self._clock = clock
        self._patience = patience
        self._unmarker = Unmarker()
        self._unread: list[int] = []
        self._arrived = asyncio.Event()

    def receive(self, data: bytes) -> None:
        self._unread += self._unmarker.feed(data)
        del self._unread[_MAX_UNREAD:]
        self._arrived.set()

    def close(self) -> None:
        self._arrived.set()

    async def run(self, exchange: Exchange[T]) -> T:
        try:
            turn = next(exchange)
            while True:
                if turn.data:
                    self._unread.clear()
                    self._line.write_marked(turn.data, after_break=turn.after_break)
                on_the_wire = (len(turn.data) + turn.expect) * CHARACTER_NS
                turn = exchange.send(await self._read(turn.expect, self._patience + on_the_wire))
        except StopIteration as end:
            result: T = end.value
            return result

    async def _read(self, count: int, limit: int) -> bytes:
        try:
            async with self._clock.timeout(limit):
                while len(self._unread) < count:
                    if self._line.closed.is_set():
                        raise LinkError("the line has closed")
                    self._arrived.clear()
                    await self._arrived.wait()
        except TimeoutError:
            pass
        symbols = self._unread[:count]
        del self._unread[:count]
        return bytes(symbol for symbol in symbols if symbol >= 0)
