"""Shifting a playing tape against a reference, by short bursts of another speed.

AV/C has no fine speed control, but a burst that the engine times can be of any length.
"""

from collections.abc import Callable

from firewire.clock import MS, SECOND
from gateway.refusal import Cause, Refusal
from gateway.transports import moves
from gateway.transports.moves import PAUSE, PLAY, Move
from gateway.transports.timed import ArmedMove, TimedMove
from gateway.transports.transport import Transport

MEASURING_FRAMES = 12
LOCK_TIME_LIMIT = 3 * SECOND

_NOTICE = 40 * MS  # so that the polls are out of the way
_SHORTEST_BURST = 15 * MS
_GAIN_LIMITS = (0.25, 8.0)

Reference = Callable[[int], float]
"""Where the tape should be at a given time."""


class Servo:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._clock = transport.timebase.clock
        self._rate = transport.timebase.rate
        self._armed: list[ArmedMove] = []
        self._gains: dict[Move, float] = {}
        """How this deck's bursts compare with what their nominal speeds promise."""

    def lag(self, reference: Reference) -> float | None:
        """The frames by which the tape is behind, if that is known precisely."""
        now, tracker = self._clock.now(), self._transport.tracker
        position = tracker.position(now)
        if position is None or not tracker.is_precise:
            return None
        return self._rate.nearest(reference(now) - position)

    async def measure(self, reference: Reference) -> float:
        deadline = self._clock.now() + LOCK_TIME_LIMIT
        while (lag := self.lag(reference)) is None:
            if self._clock.now() > deadline:
                raise Refusal(Cause.FAILED, "the timecode does not run steadily at play speed.")
            await self._transport.sample()
        return lag

    def time_to_correct(self, lag: float) -> int:
        burst = self._burst(lag)
        length = self._length(burst, lag) if burst else 0
        return (
            _NOTICE + length + self._transport.latency.play + MEASURING_FRAMES * self._rate.frame_ns
        )

    async def correct(self, reference: Reference, lag: float) -> float:
        """Make up for `lag` as well as one burst can, and return the lag that is left."""
        burst = self._burst(lag)
        if burst is None:
            raise Refusal(Cause.NOT_EQUIPPED, "the deck has no speed at which to catch up.")
        start = self._clock.now() + _NOTICE
        await self.play_at(start + self._length(burst, lag), before=(start, burst))
        left = await self.measure(reference)
        if abs(lag) >= 1:  # a smaller one is lost in the deck's jitter
            gain = self._gains.get(burst, 1.0) * (lag - left) / lag
            self._gains[burst] = max(_GAIN_LIMITS[0], min(_GAIN_LIMITS[1], gain))
        return left

    async def play_at(self, when: int, before: tuple[int, Move] | None = None) -> None:
        """Have the engine send PLAY, and perhaps another move before it."""
        transport, engine = self._transport, self._transport.timebase.engine
        transport.permit.set(False)
        try:
            for at, move in filter(None, (before, (when, PLAY))):
                timed = TimedMove.prepare(transport, move)
                self._armed.append(timed.arm(engine.monotonic, at, lambda _report, _order: None))
            while self._clock.now() <= when + _NOTICE:
                await transport.sample()
        except Refusal:
            self.disarm()
            raise
        self.disarm()

    def disarm(self) -> None:
        """Whoever cancels a task that uses the servo calls this too, since that is not at once."""
        while self._armed:
            self._armed.pop().cancel()

    def _burst(self, lag: float) -> Move | None:
        forward = moves.gears(self._transport.monitor.moves, 1)
        if lag > 0:
            return next((move for move in reversed(forward) if move.speed > 1), None)
        return next((move for move in forward if move.speed < 1), PAUSE)

    def _length(self, burst: Move, lag: float) -> int:
        frames = lag / ((burst.speed - 1) * self._gains.get(burst, 1.0))
        return max(_SHORTEST_BURST, round(frames * self._rate.frame_ns))
