"""Mixed traffic and mishaps for a long time. It has no `main`, so `make bench` leaves it out."""

import argparse
import asyncio
import time

from firewire.sim.virtual_time import VirtualTimeLoop
from tests.support.soak.rigs import real_rig, virtual_rig
from tests.support.soak.run import Findings, second_and_last_quarter, soak

CLOCKS = {
    # The rig, its loop, the minutes, and the most seconds of rest between rounds.
    "virtual": (virtual_rig, VirtualTimeLoop, 24 * 60, 150),
    "real": (real_rig, asyncio.new_event_loop, 10, 0),
}


def _show(findings: Findings) -> None:
    print(f"{'':24}{'carried out':>12}{'reported':>10}")
    for scene in sorted(findings.carried_out | findings.reported):
        print(f"{scene:24}{findings.carried_out[scene]:12}{findings.reported[scene]:10}")
    print(", ".join(f"{name}: {count}" for name, count in sorted(findings.mishaps.items())))
    for process, memory in findings.memory.items():
        early, late = (value / 1e6 for value in second_and_last_quarter(memory))
        descriptors = "{} then {}".format(*second_and_last_quarter(findings.descriptors[process]))
        print(f"{process}: {early:.1f} MB then {late:.1f} MB, descriptors {descriptors}")
    print(f"{findings.rounds} rounds, {len(findings.violations)} violations")


def _command() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clock", choices=CLOCKS)
    parser.add_argument("--minutes", type=int)
    parser.add_argument("--seed", type=int, default=3245)
    parser.add_argument("--rest", type=float, help="the most seconds between rounds")
    options = parser.parse_args()
    make_rig, loop, minutes, rest = CLOCKS[options.clock]
    minutes = options.minutes or minutes
    rest = rest if options.rest is None else options.rest

    async def run() -> Findings:
        async with make_rig() as rig:
            return await soak(rig, 60 * minutes, options.seed, rest, lambda t: print(t, flush=True))

    with asyncio.Runner(loop_factory=loop) as runner:
        findings = runner.run(run())
    print(f"{minutes} minutes on the {options.clock} clock, {time.process_time():.0f} s of CPU")
    findings.violations += findings.growth()
    _show(findings)
    if findings.violations:
        raise SystemExit("\n".join(findings.violations))


if __name__ == "__main__":
    _command()
