"""How many bytes of messages the codec takes in a second, beside what a line can carry."""

import statistics
import timeit

from benchmarks.rig import figures
from benchmarks.rig.lines import BYTES_A_SECOND
from esbus import codec
from esbus.dialects import VTR

PASSES, ROUNDS = 200, 25
AN_EDIT = (
    "RECORD MODE SELECT insert",
    "PRESET SYNC POINT 01:00:20:00",
    "PREROLL SEARCH",
    "TARGET SEARCH 01:00:10:00",
    "READ TMC TALLY",
    "I/F ITEM RESPONSE TMC TALLY TARGET SEARCH successful",
    "TIMELINE RUN 10:00:00:00",
    "DEFINE EVENT 1 TIMELINE TIME 10:00:01:00 STD PLAY",
    "DEFINE EVENT 2 TIMELINE TIME 10:00:06:00 ENTRY video",
    "DEFINE EVENT 3 TIMELINE TIME 10:00:09:00 EXIT video",
    "I/F ITEM RESPONSE TIMELINE TIME 10:00:09:12",
    "SHUTTLE -4",
    "STOP",
)


def main() -> None:
    messages = [codec.parse(text, VTR) for text in AN_EDIT]
    blocks = [codec.encode(message) for message in messages]
    size = sum(map(len, blocks))
    for name, work in {
        "decoding": lambda: [codec.decode(block, VTR) for block in blocks],
        "encoding": lambda: [codec.encode(message) for message in messages],
    }.items():
        rate = PASSES * size / statistics.median(timeit.repeat(work, number=PASSES, repeat=ROUNDS))
        text = f"{name} {rate:,.0f} bytes/s, beside the line's {BYTES_A_SECOND:,}"
        figures.at_least(100, text, rate / BYTES_A_SECOND, "x")
