"""How late the engine fires, beside a bare C loop and asyncio's call_at. They take turns."""

import asyncio
import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from firewire.clock import Clock
from native.engine import PRIORITY, Engine

ROUNDS, TRIGGERS, INTERVAL = 10, 100, 7_300_000


async def _engine_round(engine: Engine, clock: Clock) -> list[int]:
    late: list[int] = []
    start = clock.now()
    for number in range(1, TRIGGERS + 1):
        engine.arm(engine.monotonic, start + number * INTERVAL, lambda r: late.append(r.lateness))
    await clock.sleep((TRIGGERS + 5) * INTERVAL)
    return late


async def _call_at_round(clock: Clock) -> list[int]:
    late: list[int] = []
    start = clock.now()
    for deadline in range(start + INTERVAL, start + (TRIGGERS + 1) * INTERVAL, INTERVAL):
        clock.call_at(deadline, partial(lambda due: late.append(clock.now() - due), deadline))
    await clock.sleep((TRIGGERS + 5) * INTERVAL)
    return late


async def _measure(sleep_loop: Path) -> None:
    clock, engine = Clock(), Engine()
    late: dict[str, list[int]] = {"engine": [], "clock_nanosleep": [], "call_at": []}
    for _ in range(ROUNDS):
        late["engine"] += await _engine_round(engine, clock)
        output = subprocess.check_output([sleep_loop, *map(str, (TRIGGERS, INTERVAL, PRIORITY))])
        late["clock_nanosleep"] += map(int, output.split())
        late["call_at"] += await _call_at_round(clock)
    print(f"{ROUNDS * TRIGGERS} triggers each, SCHED_FIFO {'on' if engine.realtime else 'off'}")
    for name, values in late.items():
        cuts = statistics.quantiles(values, n=100)
        print(f"{name:16} median {cuts[49] / 1e3:8.1f} us   p99 {cuts[98] / 1e3:8.1f} us")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "sleep_loop"
        subprocess.run(
            ["cc", "-O2", Path(__file__).with_name("sleep_loop.c"), "-o", program], check=True
        )
        asyncio.run(_measure(program))
