"""The status that the core shows to the web process. Only the newest value of anything is sent."""

import asyncio
from collections.abc import Callable
from typing import Any

from firewire.clock import Alarm, Clock
from gateway.control.calls import pack

_BACKLOG_LIMIT = 256 * 1024
_LOOKS_AFTER_A_CHANGE = 3  # a running timecode changes by itself, every second look

Key = tuple[str, str]


class StatusBoard:
    def __init__(self, clock: Clock, interval: int) -> None:
        self._clock = clock
        self._interval = interval
        self._sources: dict[Key, Callable[[], Any]] = {}
        self._sent: dict[Key, Any] = {}
        self._looks_left: dict[Key, int] = {}
        self._writer: asyncio.StreamWriter | None = None
        self._next_push = Alarm(clock, self.push)

    def show(self, topic: str, key: str, read: Callable[[], Any]) -> Callable[[], None]:
        """Returns what to call when `read` may have something new. If it gives None, it is gone."""
        self._sources[topic, key] = read
        self._touch((topic, key))
        return lambda: self._touch((topic, key))

    def attach(self, writer: asyncio.StreamWriter | None) -> None:
        self._writer = writer
        self._sent.clear()
        self._looks_left = dict.fromkeys(self._sources, 1)
        self.push()

    def push(self) -> None:
        self._next_push.clear()
        if not self._writer:
            return
        # A web process that is not reading gets the newest values when it reads again.
        if self._writer.transport.get_write_buffer_size() < _BACKLOG_LIMIT and (
            changes := self._collect_changes()
        ):
            self._writer.write(pack({"changes": changes}))
        if self._looks_left:
            self._next_push.set(self._clock.now() + self._interval)

    def _touch(self, key: Key) -> None:
        if key in self._sources:
            self._looks_left.setdefault(key, 1)
            if self._writer and not self._next_push.is_set:
                self._next_push.set(self._clock.now() + self._interval)

    def _collect_changes(self) -> list[tuple[str, str, Any]]:
        changes = []
        due, self._looks_left = self._looks_left, {}
        for key, looks in due.items():
            value = self._sources[key]()
            if value is None:
                del self._sources[key]
                self._sent.pop(key, None)
                changes.append((*key, None))
            elif value != self._sent.get(key):
                self._sent[key] = value
                self._looks_left[key] = _LOOKS_AFTER_A_CHANGE
                changes.append((*key, value))
            elif looks > 1:
                self._looks_left[key] = looks - 1
        return changes
