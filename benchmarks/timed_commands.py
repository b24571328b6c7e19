"""From a deadline to the FCP write, and the skew between 8 decks on one trigger.

The decks' timelines follow the time of day, so each deadline is known here from the wall clock,
without asking the gateway. In every frame the gateway, the C loop and call_at each have a turn.
"""

import asyncio
import statistics
import subprocess
import time
from collections import defaultdict

from benchmarks.rig import figures, lines
from benchmarks.rig.gateway import LATENCY_MS, Gateway, Port, serving
from benchmarks.rig.load import idle_and_loaded
from benchmarks.rig.programs import built, running
from esbus.timecode import RATES
from firewire.clock import DAY, MS, SECOND

DECKS, ROUNDS, TRIGGERS = 8, 3, 250
RATE = RATES["25"]
FRAME = RATE.frame_ns
NOTICE = 3 * SECOND
EVENTS_IN_A_BLOCK = 25


def _midnight() -> int:
    """The last one in UTC, on the monotonic clock. The quickest of many readings is the truest."""
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(100)]
    before, wall, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return (before + after) // 2 - wall % DAY


def _define_events(line: int) -> list[int]:
    """Every deck plays and stops on alternate frames. Returns the deadlines."""
    midnight = _midnight()
    first = (time.monotonic_ns() + NOTICE - midnight) // FRAME
    events = [
        f"DEFINE EVENT {n + 1} TIMELINE TIME {RATE.label(first + n)} {('STD PLAY', 'STOP')[n % 2]}"
        for n in range(TRIGGERS)
    ]
    for start in range(0, TRIGGERS, EVENTS_IN_A_BLOCK):
        for deck in range(DECKS):
            lines.deliver(line, deck, *events[start : start + EVENTS_IN_A_BLOCK])
    return [midnight + (first + n) * FRAME - LATENCY_MS * MS for n in range(TRIGGERS)]


async def _call_at_lateness(deadlines: list[int]) -> list[int]:
    loop, late = asyncio.get_running_loop(), []
    for due in deadlines:
        loop.call_at(due / SECOND, lambda due=due: late.append(time.monotonic_ns() - due))
    await asyncio.sleep((deadlines[-1] + 5 * FRAME) / SECOND - loop.time())
    return late


def _play_round(gateway: Gateway, line: int, times: dict[str, list[int]]) -> None:
    sleep_loop, earlier = built("sleep_loop"), len(gateway.control_writes())
    deadlines = _define_events(line)
    if time.monotonic_ns() > deadlines[0] - 5 * FRAME:
        raise SystemExit("the machine is too busy: the peers would start late")
    turns = (due + FRAME // 2 for due in deadlines)
    priority = gateway.priority("esgate-timeline")
    with running(sleep_loop, *turns, priority=priority, stdout=subprocess.PIPE) as peer:
        times["call_at"] += asyncio.run(_call_at_lateness([d + FRAME * 3 // 4 for d in deadlines]))
        times["clock_nanosleep"] += map(int, peer.stdout)
    writes = gateway.control_writes()[earlier:]
    if len(writes) != DECKS * TRIGGERS:
        raise SystemExit(f"{len(writes)} commands were written, of {DECKS * TRIGGERS}")
    firsts, lasts = writes[::DECKS], writes[DECKS - 1 :: DECKS]
    # Early is as wrong as late.
    times["esgate"] += (abs(first - due) for first, due in zip(firsts, deadlines, strict=True))
    times["skew"] += (last - first for first, last in zip(firsts, lasts, strict=True))


def main() -> None:
    with (
        serving(DECKS, [Port("pty", range(DECKS))]) as gateway,
        lines.line_to(gateway.urls[0]) as line,
    ):
        print(f"SCHED_FIFO priority {gateway.priority('esgate-timeline') or 'denied'}")
        for deck in range(DECKS):
            lines.deliver(line, deck, "TIMELINE SOURCE external")
        for _ in idle_and_loaded(gateway):
            times: dict[str, list[int]] = defaultdict(list)
            for _ in range(ROUNDS):
                _play_round(gateway, line, times)
            for name in ("esgate", "clock_nanosleep", "call_at", "skew"):
                figures.show_times(name, times[name])
            median = {name: statistics.median(values) for name, values in times.items()}
            tails = figures.p99(times["esgate"]) / figures.p99(times["clock_nanosleep"])
            figures.at_most(1.5, "p99 beside the C loop's", tails, "x")
            figures.at_most(
                0.1, "median beside call_at's", median["esgate"] / median["call_at"], "x"
            )
            figures.at_most(200, f"median skew of {DECKS} decks", median["skew"] / 1000, " µs")
