"""From starting `esgate serve` to its first answered poll."""

import statistics
import time

from benchmarks.rig import figures, lines
from benchmarks.rig.gateway import Port, stand_in, starting
from esbus.link.characters import Character
from esbus.link.marks import BREAK_MARK

STARTS = 5


def _seconds_to_answer(decks: int) -> float:
    began = time.monotonic()
    with starting(decks, [Port("pty", [0])]) as gateway, lines.line_to(gateway.urls[0]) as line:
        if lines.ask(line, BREAK_MARK + lines.poll(0)) != bytes([Character.RST]):
            raise SystemExit("the first poll was not answered with RST")
        return time.monotonic() - began


def main() -> None:
    stand_in()  # so that building it does not count
    for decks in (2, 32):
        median = statistics.median(_seconds_to_answer(decks) for _ in range(STARTS))
        figures.at_most(1.5, f"{decks} decks, median of {STARTS} starts", median, " s")
