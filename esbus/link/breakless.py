"""Finds the addresses on a line that has lost its BREAKs, such as a device server's raw TCP.

Supervisory characters have bit 7 clear and addresses start with it set, so between one block and
the next an address shows by itself. Blocks are stepped over by their count, whoever they are for.
"""

from collections.abc import Sequence

from esbus.link.characters import GROUP_AT, Character, block_length
from esbus.link.marks import BREAK


class BreakFinder:
    """Turns the bus controller's plain bytes into symbols, with BREAK before every address.

    After a long silence, start with a new one.
    """

    def __init__(self) -> None:
        self._high: int | None = None
        self._bare_select: int | None = None
        self._count_follows = False
        self._data_left = 0
        self._escaped = False

    def feed(self, data: bytes) -> Sequence[int]:
        return [symbol for byte in data for symbol in self._take(byte)]

    def _take(self, byte: int) -> Sequence[int]:
        if self._escaped:
            return ()
        if self._count_follows:
            self._count_follows, self._data_left = False, block_length(byte) + 1
        elif self._data_left:
            self._data_left -= 1
        elif self._high is not None:
            return self._address(self._high, byte)
        elif byte & 0x80:
            if self._bare_select is not None:
                # Nobody selects and says nothing, so a byte was lost and the pairs are out of step.
                return self._address(self._bare_select, byte)
            self._high = byte
            return ()
        else:
            self._bare_select = None
            self._count_follows = byte == Character.STX
            self._data_left = int(byte == Character.GRP)
            self._escaped = byte == Character.ESC
            if not byte:  # what a UART makes of a BREAK that it does not report
                return (BREAK,)
        return (byte,)

    def _address(self, high: int, low: int) -> Sequence[int]:
        is_poll = low & 1 and (high << 8 | low) - 1 not in GROUP_AT
        self._high = None
        self._bare_select = low if low & 0x80 and not is_poll else None
        return BREAK, high, low
