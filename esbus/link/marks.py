"""BREAK and damaged characters in a byte stream, marked as a Linux UART does under PARMRK.

`FF 00 00` is BREAK, `FF FF` is a data byte FF, and `FF 00 xx` is a damaged character.
"""

from collections.abc import Sequence

BREAK = -1
DAMAGED = -2

BREAK_MARK = b"\xff\x00\x00"


def escape(data: bytes) -> bytes:
    return data.replace(b"\xff", b"\xff\xff")


class Unmarker:
    """Turns marked bytes, in any chunking, into symbols: a data byte, `BREAK` or `DAMAGED`."""

    def __init__(self) -> None:
        self._mark_length = 0

    def feed(self, data: bytes) -> Sequence[int]:
        plain = data.removeprefix(BREAK_MARK)
        if not self._mark_length and 0xFF not in plain:  # as nearly every poll and block is
            return data if len(plain) == len(data) else (BREAK, *plain)
        symbols = []
        for byte in data:
            match self._mark_length, byte:
                case (0, 0xFF) | (1, 0x00):
                    self._mark_length += 1
                    continue
                case (0, _) | (1, 0xFF):
                    symbols.append(byte)
                case (2, 0x00):
                    symbols.append(BREAK)
                case _:
                    symbols.append(DAMAGED)
            self._mark_length = 0
        return symbols
