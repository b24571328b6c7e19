"""What a tributary's virtual machines have to say, waiting to be collected."""

from collections import deque
from collections.abc import Hashable

from esbus.codec import encode
from esbus.dialects import common, system
from esbus.errors import ErrorCode
from esbus.service.segments import SegmentError, split
from esbus.table import Message

MAX_MESSAGES = 300  # room for RECALL EVENT of all 255 names
MAX_BYTES = 128 * 1024

_OVERFLOW = encode(common.error(ErrorCode.BUFFER_OVERFLOW, b""))


class Outbox:
    """A bounded queue of messages that hands them out as blocks, one message at a time."""

    def __init__(self, *, time_flags: bool = False) -> None:
        self._time_flags = time_flags
        self._waiting: dict[tuple[int, Hashable], bytes] = {}
        self._size = 0
        self._blocks: deque[bytes] = deque()
        self._last_speaker = 0

    def put(self, machine: int, message: Message, topic: Hashable | None = None) -> None:
        """Queue a message. One with a topic takes the place of the older one on that topic.

        When the queue is full the message is dropped, and one ERROR says so.
        """
        data = encode(message, time_flags=self._time_flags)
        key = (machine, object() if topic is None else topic)
        full = len(self._waiting) >= MAX_MESSAGES or self._size + len(data) > MAX_BYTES
        if full and key not in self._waiting:
            key, data = (machine, _OVERFLOW), _OVERFLOW
        self._size += len(data) - len(self._waiting.get(key, b""))
        self._waiting[key] = data

    def withdraw(self, machine: int, topic: Hashable) -> None:
        self._size -= len(self._waiting.pop((machine, topic), b""))

    def reset(self) -> None:
        """Give up a message that is half sent, and speak for machine 0 again."""
        self._blocks.clear()
        self._last_speaker = 0

    def has_block(self) -> bool:
        return bool(self._blocks or self._waiting)

    def take_block(self) -> bytes:
        if not self._blocks:
            machine, _ = key = next(iter(self._waiting))
            data = self._waiting.pop(key)
            self._size -= len(data)
            select = encode(system.SELECT(number=machine)) if machine or self._last_speaker else b""
            self._last_speaker = machine
            try:
                self._blocks.extend(split(data, select))
            except SegmentError:
                self._blocks.append(select + _OVERFLOW)
        return self._blocks.popleft()
