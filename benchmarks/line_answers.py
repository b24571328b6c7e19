"""How soon the gateway answers on a line, and how soon STD PLAY reaches the deck.

A C controller asks the gateway and a C echo in turn. The echo has the core's priority.

Waking another processor costs more than an echo does, so a ratio means something only if both are
placed alike. The controller stands for another computer, so it first has a processor to itself.
"""

import contextlib
import os
from bisect import bisect_left
from collections.abc import Iterator
from statistics import median

from benchmarks.rig import figures, lines
from benchmarks.rig.gateway import Gateway, Port, serving
from benchmarks.rig.load import idle_and_loaded
from esbus.link.marks import BREAK_MARK
from firewire.clock import MS

KINDS = ("pty", "tcp")
PLAYING, STOPPED = 0, 1
ESBUS_LIMIT, NINEPIN_LIMIT = 1_720_000, 9 * MS
ROUNDS, PERIOD = 2000, 3 * MS // 4
PLAYS, PLAY_PERIOD = 100, 15 * MS

# Each with the beginning of its answer.
NINEPIN_QUESTIONS = {
    "status": (bytes.fromhex("61 20 0A 8B"), bytes.fromhex("7A 20")),
    "time": (bytes.fromhex("61 0C 03 70"), bytes.fromhex("74")),
}
ESBUS_QUESTIONS = {
    "poll": (BREAK_MARK + lines.poll(PLAYING), lines.ACK),
    "ACK": (lines.block(PLAYING, "CNOP"), lines.ACK),
}


def _beside_echo(
    protocol: str, questions: dict[str, tuple[bytes, bytes]], line: int, echo: int
) -> list[tuple[str, list[int], list[int]]]:
    asked = [(fd, question) for question, _ in questions.values() for fd in (line, echo)]
    turns, results = iter(lines.take_turns(asked, ROUNDS, PERIOD)), []
    for name, (_, beginning) in questions.items():
        ours, echoes = lines.turnarounds(next(turns), beginning), lines.turnarounds(next(turns))
        figures.show_times(f"{protocol} {name}", ours)
        figures.show_times("  echo", echoes)
        results.append((name, ours, echoes))
    return results


def _judge_share(target: float, name: str, limit: int, ours: list[int], echo: list[int]) -> None:
    share, echos = figures.percent_over(limit, ours), figures.percent_over(limit, echo)
    text = f"{name}, over {limit / MS:g} ms: {share:.2f}% less the echo's {echos:.2f}%"
    figures.at_most(target, text, share - echos, " points")


def _measure_esbus(kind: str, line: int, echo: int) -> None:
    for name, ours, echoes in _beside_echo(f"{kind} ES-bus", ESBUS_QUESTIONS, line, echo):
        figures.at_most(
            2.5, f"{name}, median beside the echo's", median(ours) / median(echoes), "x"
        )
        _judge_share(1, name, ESBUS_LIMIT, ours, echoes)


def _measure_ninepin(kind: str, line: int, echo: int) -> None:
    for name, ours, echoes in _beside_echo(f"{kind} 9-pin", NINEPIN_QUESTIONS, line, echo):
        _judge_share(0.1, name, NINEPIN_LIMIT, ours, echoes)


def _measure_play(kind: str, line: int, echo: int, gateway: Gateway) -> None:
    play, stop = lines.block(STOPPED, "STD PLAY"), lines.block(STOPPED, "STOP")
    plays, _, echoes = lines.take_turns(
        [(line, play), (line, stop), (echo, play)], PLAYS, PLAY_PERIOD
    )
    writes = gateway.control_writes()
    ours = [writes[bisect_left(writes, turn.asked_at)] - turn.asked_at for turn in plays]
    figures.show_times(f"{kind} STD PLAY to the FCP write", ours)
    figures.show_times("  echo", echoed := lines.turnarounds(echoes))
    figures.at_most(5, "median beside the echo's", median(ours) / median(echoed), "x")


@contextlib.contextmanager
def _echo_beside(gateway: Gateway, kind: str, processor: int) -> Iterator[int]:
    os.sched_setaffinity(gateway.pid, {processor})
    with lines.line_to_echo(kind, gateway.priority(), processor) as echo:
        yield echo


def main() -> None:
    for kind in KINDS:
        ports = [Port(kind, [PLAYING, STOPPED]), Port(kind, [PLAYING], "sony9pin")]
        with (
            serving(2, ports) as gateway,
            lines.line_to(gateway.urls[0]) as esbus,
            lines.line_to(gateway.urls[1]) as ninepin,
        ):
            print(f"{kind}, SCHED_FIFO priority {gateway.priority() or 'denied'}")
            lines.deliver(esbus, PLAYING, "STD PLAY")
            lines.ask(esbus, ESBUS_QUESTIONS["poll"][0])  # The first answer is RST.
            with _echo_beside(gateway, kind, max(os.sched_getaffinity(0))) as echo:
                for _ in idle_and_loaded(gateway):
                    _measure_esbus(kind, esbus, echo)
                    _measure_ninepin(kind, ninepin, echo)
                    _measure_play(kind, esbus, echo, gateway)
            with _echo_beside(gateway, kind, lines.CONTROLLER_PROCESSOR) as echo:
                print("idle, on the controller's own processor")
                _measure_esbus(kind, esbus, echo)
                _measure_play(kind, esbus, echo, gateway)
