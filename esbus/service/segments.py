"""Messages that are too long for one block. Counts run down to 0, which is assumed."""

from esbus.codec import encode
from esbus.dialects import system
from esbus.link.characters import MAX_BLOCK
from esbus.table import Message

_HEADER = 2
_MAX_SEGMENTS = 256


class SegmentError(ValueError):
    """A segment out of its order, or a message too long even for segments."""


def split(message: bytes, prefix: bytes = b"") -> list[bytes]:
    """The blocks that carry a message, each starting with `prefix`."""
    if len(prefix) + len(message) <= MAX_BLOCK:
        return [prefix + message]
    size = MAX_BLOCK - len(prefix) - _HEADER
    parts = [message[start : start + size] for start in range(0, len(message), size)]
    if len(parts) > _MAX_SEGMENTS:
        raise SegmentError(f"{len(message):,} bytes do not fit in {_MAX_SEGMENTS} segments")
    keywords = [system.INITIAL_SEGMENT] + [system.SUBSEQUENT_SEGMENT] * (len(parts) - 1)
    return [
        prefix + encode(keyword(count=len(parts) - 1 - index, data=part))
        for index, (keyword, part) in enumerate(zip(keywords, parts, strict=True))
    ]


class Assembler:
    """Joins the segments of one virtual machine. The one-byte count bounds what it holds."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._expected: int | None = None

    def add(self, segment: Message) -> bytes | None:
        """The whole message, once its last segment is in."""
        count = segment["count"]
        if segment.keyword is system.INITIAL_SEGMENT:
            self._data.clear()
        elif count != self._expected:
            self._expected = None
            raise SegmentError(f"segment {count} is out of order")
        self._data += segment["data"]
        self._expected = count - 1 if count else None
        return None if count else bytes(self._data)
