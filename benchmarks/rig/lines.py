"""The controller's end of a line: to the gateway, or to an echo on the same kind of line."""

import contextlib
import os
import select
import socket
import subprocess
import tempfile
import tty
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from benchmarks.rig.gateway import address_of
from benchmarks.rig.programs import built, running
from esbus import codec
from esbus.dialects import VTR
from esbus.link.characters import BIT_RATE, Character, frame_block
from esbus.link.marks import BREAK_MARK, escape

BYTES_A_SECOND = BIT_RATE // 11  # start, 8 data, parity, stop
CONTROLLER_PROCESSOR = min(os.sched_getaffinity(0))
ACK = bytes([Character.ACK])

_CONTROLLER_PRIORITY = 40  # It stands for another computer, so it should not wait for this one.

Question = tuple[int, bytes]


class Turn(NamedTuple):
    asked_at: int
    answered_at: int
    answer: bytes


def poll(deck: int) -> bytes:
    return escape((address_of(deck) | 1).to_bytes(2))


def block(deck: int, *messages: str) -> bytes:
    data = b"".join(codec.encode(codec.parse(text, VTR)) for text in messages)
    return BREAK_MARK + escape(address_of(deck).to_bytes(2) + frame_block(data))


def ask(line: int, question: bytes) -> bytes:
    os.write(line, question)
    return os.read(line, 512) if select.select([line], [], [], 5)[0] else b""


def deliver(line: int, deck: int, *messages: str) -> None:
    if (answer := ask(line, block(deck, *messages))) != ACK:
        raise SystemExit(f"{messages[0]} was answered with {answer!r}")


def _without_delay(connection: socket.socket) -> int:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection.detach()


@contextlib.contextmanager
def line_to(url: str) -> Iterator[int]:
    if url.startswith("pty:"):
        line = os.open(url.removeprefix("pty:"), os.O_RDWR | os.O_NOCTTY)
    else:
        line = _without_delay(socket.create_connection(("127.0.0.1", int(url.split(":")[-1]))))
    with os.fdopen(line, "rb", buffering=0):
        yield line


@contextlib.contextmanager
def line_to_echo(kind: str, priority: int, processor: int) -> Iterator[int]:
    if kind == "pty":
        far, line = os.openpty()
        tty.setraw(line)
    else:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            line = _without_delay(socket.create_connection(listener.getsockname()))
            far = _without_delay(listener.accept()[0])
    with (
        os.fdopen(line, "rb", buffering=0),
        os.fdopen(far, "rb", buffering=0),
        running(built("echo"), priority=priority, stdin=far, stdout=far) as echo,
    ):
        os.sched_setaffinity(echo.pid, {processor})
        yield line


@contextlib.contextmanager
def asking(questions: Sequence[Question], rounds: int, period: int) -> Iterator[list[list[Turn]]]:
    """Asks in turn, one each `period`. The block's end waits for the turns of each question."""
    turns: list[list[Turn]] = []
    arguments = (rounds * len(questions), period, *(f"{fd}:{q.hex()}" for fd, q in questions))
    with tempfile.TemporaryFile("w+") as log:
        options = {"stdout": log, "pass_fds": {fd for fd, _ in questions}}
        with running(
            built("controller"), *arguments, priority=_CONTROLLER_PRIORITY, **options
        ) as p:
            os.sched_setaffinity(p.pid, {CONTROLLER_PROCESSOR})
            yield turns
            if p.wait():
                raise subprocess.CalledProcessError(p.returncode, "controller")
        log.seek(0)
        every = [Turn(int(a), int(b), bytes.fromhex(c)) for a, b, c in map(str.split, log)]
    turns += [every[first :: len(questions)] for first in range(len(questions))]


def take_turns(questions: Sequence[Question], rounds: int, period: int) -> list[list[Turn]]:
    with asking(questions, rounds, period) as turns:
        return turns


def turnarounds(turns: Sequence[Turn], beginning: bytes = b"") -> list[int]:
    """Only right answers count."""
    if wrong := {turn.answer for turn in turns if not turn.answer.startswith(beginning)}:
        raise SystemExit(f"expected {beginning!r}, and got {wrong}")
    return [turn.answered_at - turn.asked_at for turn in turns]
