"""Where the tape is, to a fraction of a frame, from polls that give whole frames.

At play speed the position is (now - origin) / frame length. A poll that was asked at `a`, answered
at `b` and read frame `n` puts the origin between `a - (n + 1) frames` and `b - n frames`. The
tracker intersects these windows, and times each poll on the expected frame boundary, which halves
what is left. The estimate is then as good as the deck's response time.
"""

import itertools
import math
from collections import deque

from firewire.clock import MS
from gateway.timescale import Timebase, TimeScale
from gateway.transports.moves import STOP, Move

BRIDGE = 1000 * MS
"""How long a gap in the timecode is bridged at play speed."""

_DRIFT = 1 / 10_000  # between the deck's crystal and ours
_FRAMES_TO_LOCK = 3
_SPEED_SPAN = 1000 * MS
_FINE = 4 * MS


class PositionTracker(TimeScale):
    def __init__(self, timebase: Timebase) -> None:
        super().__init__(timebase)
        self.last_frame: int | None = None
        self.has_timecode = False
        self.cueing = False
        """Frames that a search passes over trigger nothing."""
        self._state = STOP
        self._samples: deque[tuple[int, int]] = deque(maxlen=64)
        self._ignore_before = 0
        self._window: tuple[int, int] | None = None
        self._window_start_frame = 0
        self._slip = 0
        self._response_time = 0
        self._sides = itertools.cycle((0, 1, 0, -1))

    @property
    def is_precise(self) -> bool:
        if self.origin is None or self._window is None:
            return False
        return self._window[1] - self._window[0] <= self._response_time + _FINE

    @property
    def speed(self) -> float:
        """As measured, or the state's nominal speed where the measurement allows it."""
        if self.origin is not None or len(self._samples) < 2:
            return self._state.speed
        (start, first), (end, last) = self._samples[0], self._samples[-1]
        span = self.rate.ns_to_frames(end - start)
        if not span or abs(last - first - self._state.speed * span) <= 1.5:
            return self._state.speed
        return (last - first) / span

    def position(self, at: int) -> float | None:
        if self.origin is not None:
            return super().position(at)
        return self.last_frame if self.has_timecode else None

    def frame(self, at: int) -> int | None:
        """The frame to display: never behind the last one read, which is held if none is."""
        position = self.position(at)
        if position is None or self.last_frame is None:
            return self.last_frame
        return max(self.last_frame, math.floor(position))

    def next_probe(self, earliest: int) -> int:
        """The most telling instant for a poll, within a frame of `earliest`."""
        if self._window is None:
            return earliest
        low, high = self._window
        # Once the window is narrow, look to either side of it too, in case it is wrong.
        side = next(self._sides) if self.is_precise else 0
        aim = (low + high - self._response_time) // 2 + side * (high - low + _FINE) // 2
        return aim + self.rate.frames_to_ns(math.ceil(self.rate.ns_to_frames(earliest - aim)))

    def see_state(self, state: Move) -> None:
        before, self._state = self._state, state
        if state != before and not (state.at_play_speed and before.at_play_speed):
            self._forget_motion()

    def expect_change(self, until: int) -> None:
        """The speed is about to change, so nothing read before `until` tells the phase."""
        self._ignore_before = until
        self._forget_motion()

    def lose_tape(self) -> None:
        self.last_frame, self.has_timecode = None, False
        self._forget_motion()

    def see_frame(self, frame_of_day: int | None, asked_at: int, answered_at: int) -> None:
        self.has_timecode = frame_of_day is not None
        if frame_of_day is None:
            if self.origin is None or answered_at - self._samples[-1][0] > BRIDGE:
                self._forget_motion()
            return
        before = frame_of_day if self.last_frame is None else self.last_frame
        frame = self.last_frame = before + self.rate.nearest(frame_of_day - before)
        since_last = answered_at - self._samples[-1][0] if self._samples else 0
        self._samples.append((answered_at, frame))
        while answered_at - self._samples[0][0] > _SPEED_SPAN and len(self._samples) > 2:
            self._samples.popleft()
        self._response_time = (3 * self._response_time + answered_at - asked_at) // 4
        if frame != before and self.origin is None and not self.cueing:
            self.moved.emit(before, frame)
        # A deck may say "play" before its tape moves, so wait for the first change.
        rolling = self._window is not None or frame > before
        if self._state.at_play_speed and asked_at >= self._ignore_before and rolling:
            self._narrow(frame, asked_at, answered_at, round(since_last * _DRIFT))

    def _narrow(self, frame: int, asked_at: int, answered_at: int, drift: int) -> None:
        low = asked_at - self.rate.frames_to_ns(frame + 1)
        high = answered_at - self.rate.frames_to_ns(frame)
        if self._window is None:
            self._window, self._window_start_frame = (low, high), frame
            return
        old_low, old_high = self._window[0] - drift, self._window[1] + drift
        miss = max(low - old_high, old_low - high, 0)
        self._slip = self._slip + miss if miss else self._slip // 2
        if self._slip > self.rate.frame_ns:
            self._forget_motion()
            return
        if not miss:
            low, high = max(low, old_low), min(high, old_high)
        elif low > old_high:
            high = min(high, low + 4 * miss + 2 * _FINE)
        else:
            low = max(low, high - 4 * miss - 2 * _FINE)
        self._window = low, high
        if frame - self._window_start_frame >= _FRAMES_TO_LOCK:
            self.set_origin((low + high) // 2)

    def _forget_motion(self) -> None:
        self._samples.clear()
        self._window, self._slip = None, 0
        self.set_origin(None)
