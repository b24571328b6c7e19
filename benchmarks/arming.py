"""What arming an action and cancelling another costs, with few and with many pending.

This is measured in process: no controller can define so many, and a line's time would hide it.
"""

import asyncio
import random
import statistics
import time

from benchmarks.rig import figures
from firewire.clock import DAY
from native.engine import Action, Engine

FEW, MANY = 1_000, 100_000
ROUNDS, BATCH = 100, 500


class _Pending:
    def __init__(self, count: int) -> None:
        self.engine = Engine()
        self._random = random.Random(count)
        self._tomorrow = time.monotonic_ns() + DAY
        self._actions = [self._arm(self._random.randrange(DAY)) for _ in range(count)]

    def _arm(self, position: int) -> Action:
        return self.engine.arm(self.engine.monotonic, self._tomorrow + position, print)

    def replace_some(self) -> float:
        """Nanoseconds for each, at random places in the queue."""
        actions, pick = self._actions, self._random.randrange
        changes = [(pick(len(actions)), pick(DAY)) for _ in range(BATCH)]
        began = time.perf_counter_ns()
        for index, position in changes:
            actions[index].cancel()
            actions[index] = self._arm(position)
        return (time.perf_counter_ns() - began) / BATCH


async def _measure() -> None:
    queues = _Pending(FEW), _Pending(MANY)
    rounds = [[queue.replace_some() for queue in queues] for _ in range(ROUNDS)]
    few, many = map(statistics.median, zip(*rounds, strict=True))
    print(f"  {few / 1000:.2f} µs with {FEW:,} pending, {many / 1000:.2f} µs with {MANY:,}")
    figures.at_most(3, "growth", many / few, "x")
    for queue in queues:
        queue.engine.close()


def main() -> None:
    asyncio.run(_measure())
