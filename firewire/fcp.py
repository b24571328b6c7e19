"""The Function Control Protocol: AV/C commands to one node, one in flight at a time.

An INTERIM answer frees the slot. A timed command is written by another thread, so it cannot queue:
it is reserved instead, and status commands are held back while its deadline is near.
"""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from firewire.avc.frames import Command, Ctype, Resend, Response, ResponseCode
from firewire.bus import FCP_COMMAND, Node, Rcode, Transaction
from firewire.clock import MS, Alarm

RESPONSE_WAIT = 250 * MS  # the standard allows 100 ms, and some decks overrun it
ATTEMPTS = 3
UNDELIVERED_ATTEMPTS = 10
BUSY_PAUSE = 10 * MS
MAX_QUEUED = 32
MAX_INTERIM = 8
MIN_CLEARANCE = 15 * MS
MAX_CLEARANCE = 150 * MS
MAX_HOLD = 400 * MS

_UNDELIVERED = (Rcode.BUSY, Rcode.STALE_GENERATION)


class FcpError(Exception):
    """A command that got no answer. It may or may not have been carried out."""


class Exchange:
    """A command, and what has become of it."""

    def __init__(self, command: Command, attempts: int) -> None:
        self.command = command
        self.resend = command.resend
        self.attempts_left = attempts
        self.undelivered_left = UNDELIVERED_ATTEMPTS
        self.sent_at: int | None = None
        self.answered_at: int | None = None
        self.outcome: Response | FcpError | None = None
        self.finished = False
        self._progress = asyncio.Event()

    async def answer(self) -> Response:
        """The first answer, which may be INTERIM."""
        while self.outcome is None:
            await self._progress.wait()
        if isinstance(self.outcome, FcpError):
            raise self.outcome
        return self.outcome

    async def final_answer(self) -> Response:
        """The standard puts no limit on this wait, so the caller must."""
        while not self.finished:
            await self._progress.wait()
        return await self.answer()

    def settle(self, outcome: Response | FcpError) -> None:
        self.outcome = outcome
        self.finished = isinstance(outcome, FcpError) or outcome.code is not ResponseCode.INTERIM
        self._progress.set()
        self._progress.clear()


class Reservation:
    """A command that another thread will write. Its answer may come before word that it has."""

    def __init__(
        self, node: Node, command: Command, deadline: Callable[[], int | None], survive_reset: bool
    ) -> None:
        self.exchange = Exchange(command, ATTEMPTS)
        self.deadline = deadline
        self.early_answer: bytes | None = None
        self.rcode = Rcode.COMPLETE
        self.on_written: Callable[[Rcode, bytes], None] | None = None
        self.transaction = node.prepare_write(
            FCP_COMMAND, command.frame, self._written, survive_reset=survive_reset
        )

    def _written(self, rcode: Rcode, data: bytes) -> None:
        self.rcode = rcode
        if self.on_written:
            self.on_written(rcode, data)


class FcpChannel:
    _open: ClassVar[dict[Node, FcpChannel]] = {}

    @classmethod
    def of(cls, node: Node) -> FcpChannel:
        """The channel that all who talk to a node share. It lasts as long as the node."""
        return cls._open.get(node) or cls(node)

    def __init__(self, node: Node) -> None:
        self.node = node
        self.spacing = 0
        """The quiet time after each answer. It grows by itself for a node that answers busy."""
        self.response_time = 0
        self._clock = node.clock
        self._queue: deque[Exchange] = deque()
        self._in_flight: dict[Exchange, tuple[Transaction, asyncio.TimerHandle]] = {}
        self._interim: deque[Exchange] = deque()
        self._reservations: set[Reservation] = set()
        self._quiet_until = 0
        self._held_since: int | None = None
        self._resume = Alarm(self._clock, self._send_next)
        node.listen_for_fcp()
        node.fcp_response.connect(self._take_response)
        node.reset.connect(self._recover_from_reset)
        node.gone.connect(self._close)
        self._open[node] = self

    def send(self, command: Command, attempts: int = ATTEMPTS) -> Exchange:
        """Written before this returns, if the slot is free. Controls go ahead of the rest."""
        exchange = Exchange(command, attempts)
        if len(self._queue) >= MAX_QUEUED:
            exchange.settle(FcpError("too many commands are waiting for it"))
        elif command.ctype is Ctype.CONTROL:
            controls = sum(e.command.ctype is Ctype.CONTROL for e in self._queue)
            self._queue.insert(controls, exchange)
        else:
            self._queue.append(exchange)
        self._send_next()
        return exchange

    def withdraw(self, exchange: Exchange) -> None:
        """Never write this command, or never again."""
        exchange.resend = Resend.NEVER
        if exchange in self._queue:
            self._queue.remove(exchange)
            exchange.settle(FcpError("a later command replaced this one"))

    def reserve(
        self, command: Command, deadline: Callable[[], int | None], *, survive_reset: bool = False
    ) -> Reservation:
        """End it with `release` or `adopt`."""
        reservation = Reservation(self.node, command, deadline, survive_reset)
        self._reservations.add(reservation)
        return reservation

    def release(self, reservation: Reservation) -> None:
        self._reservations.discard(reservation)
        self.node.forget(reservation.transaction)
        if self._queue:
            self._resume.set(self._clock.now())

    def adopt(self, reservation: Reservation, written_at: int) -> Exchange:
        """The reserved command has been written: wait for its answer as for any other."""
        self._reservations.discard(reservation)
        exchange = reservation.exchange
        self._await_answer(exchange, reservation.transaction, written_at)
        reservation.on_written = partial(self._written, exchange)
        if reservation.early_answer:
            self._answered(exchange, reservation.early_answer)
        else:
            self._written(exchange, reservation.rcode, b"")
        return exchange

    def _close(self) -> None:
        del self._open[self.node]
        self._resume.clear()
        for exchange in [*self._in_flight, *self._queue, *self._interim]:
            self._land(exchange)
            exchange.settle(FcpError("it has left the bus"))
        self._queue.clear()
        self._interim.clear()

    def _send_next(self) -> None:
        if self._in_flight or not self._queue:
            return
        now = self._clock.now()
        start = self._quiet_until
        if self._queue[0].command.ctype is not Ctype.CONTROL:
            start = max(start, self._clear_of_reservations(now))
        if start > now:
            self._resume.set(start)
            return
        self._held_since = None
        exchange = self._queue.popleft()
        transaction = self.node.prepare_write(
            FCP_COMMAND, exchange.command.frame, partial(self._written, exchange)
        )
        self.node.submit(transaction)
        self._await_answer(exchange, transaction, now)

    def _clear_of_reservations(self, now: int) -> int:
        """When to think again about sending a status command; `now` if it may go."""
        clearance = min(MAX_CLEARANCE, MIN_CLEARANCE + self.spacing + self.response_time)
        deadlines = (reservation.deadline() for reservation in self._reservations)
        if not any(due is not None and due <= now + clearance for due in deadlines):
            return now
        if self._held_since is None:
            self._held_since = now
        # A dense run of timed commands must not blind us to the deck.
        return min(now + clearance, self._held_since + MAX_HOLD)

    def _await_answer(self, exchange: Exchange, transaction: Transaction, sent_at: int) -> None:
        exchange.sent_at = sent_at
        give_up = partial(self._retry, exchange, "it does not answer")
        self._in_flight[exchange] = transaction, self._clock.call_later(RESPONSE_WAIT, give_up)
        self.node.fcp_command.emit(exchange.command.frame)

    def _land(self, exchange: Exchange) -> None:
        if flight := self._in_flight.pop(exchange, None):
            transaction, timer = flight
            self.node.forget(transaction)
            timer.cancel()

    def _written(self, exchange: Exchange, rcode: Rcode, _data: bytes) -> None:
        if rcode is Rcode.COMPLETE or exchange not in self._in_flight:
            return
        if rcode is Rcode.BUSY:
            self.spacing = max(self.spacing, BUSY_PAUSE)
        self._quiet_until = self._clock.now() + BUSY_PAUSE
        reason = f"the write failed ({rcode.name.lower().replace('_', ' ')})"
        self._retry(exchange, reason, undelivered=rcode in _UNDELIVERED)

    def _retry(self, exchange: Exchange, reason: str, *, undelivered: bool = False) -> None:
        self._land(exchange)
        if undelivered:
            exchange.undelivered_left -= 1
            again = exchange.undelivered_left > 0 and exchange.resend is not Resend.NEVER
        else:
            exchange.attempts_left -= 1
            again = exchange.attempts_left > 0 and exchange.resend is Resend.FREELY
        if not again:
            exchange.settle(FcpError(reason))
        elif exchange.command.ctype is Ctype.CONTROL:
            self._queue.appendleft(exchange)
        else:
            self._queue.append(exchange)
        self._send_next()

    def _take_response(self, frame: bytes) -> None:
        for exchange in (*self._in_flight, *self._interim):
            if exchange.command.is_answered_by(frame):
                self._answered(exchange, frame)
                return
        now = self._clock.now()
        for reservation in self._reservations:
            due = reservation.deadline()
            overdue = due is not None and due <= now and not reservation.early_answer
            if overdue and reservation.exchange.command.is_answered_by(frame):
                reservation.early_answer = frame
                return

    def _answered(self, exchange: Exchange, frame: bytes) -> None:
        now = exchange.answered_at = self._clock.now()
        if exchange in self._interim:
            self._interim.remove(exchange)
        elif exchange.sent_at is not None:
            # The slowest recent answer, slowly forgotten.
            self.response_time = max(now - exchange.sent_at, self.response_time * 7 // 8)
        self._land(exchange)
        exchange.settle(Response.from_frame(frame))
        if not exchange.finished:
            self._interim.appendleft(exchange)
            if len(self._interim) > MAX_INTERIM:
                self._interim.pop().settle(FcpError("its final answer never came"))
        self._quiet_until = now + self.spacing
        self._send_next()

    def _recover_from_reset(self) -> None:
        # A target drops, without a word, every command that it has not finally answered.
        self._quiet_until = self._clock.now() + BUSY_PAUSE
        while self._interim:
            self._interim.pop().settle(FcpError("a bus reset cut the command short"))
        for exchange in list(self._in_flight):
            self._retry(exchange, "a bus reset cut the command short")
