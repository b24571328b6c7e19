"""Runs the Python targets under atheris, one process each, and keeps what fails."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from fuzz.target import all_targets

WORK = Path("build/fuzz")
LARGEST_INPUT = 2048
SECONDS_FOR_AN_INPUT = 10


def _fuzz_here(name: str, seconds: int) -> None:
    import atheris

    with atheris.instrument_imports(include=["esbus", "firewire", "gateway"]):
        target = all_targets()[name]
    corpus, dictionary = WORK / name, WORK / f"{name}.words"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    escaped = ("".join(f"\\x{byte:02X}" for byte in word.encode()) for word in target.words)
    dictionary.write_text("".join(f'"{word}"\n' for word in escaped) or "#\n")
    options = {
        "max_total_time": seconds,
        "max_len": LARGEST_INPUT,
        "timeout": SECONDS_FOR_AN_INPUT,
        "dict": dictionary,
        "artifact_prefix": f"{corpus}-",
        "print_final_stats": 1,
    }
    atheris.Setup([name, str(corpus), *(f"-{k}={v}" for k, v in options.items())], target)
    atheris.Fuzz()


def _fuzz_apart(name: str, seconds: int) -> bool:
    """libFuzzer ends the process that it runs in."""
    log = WORK / f"{name}.log"
    with log.open("w") as output:
        command = [sys.executable, "-m", "fuzz", "--here", f"--seconds={seconds}", name]
        passed = subprocess.run(command, stdout=output, stderr=output).returncode == 0
    inputs = re.search(r"number_of_executed_units: (\d+)", log.read_text(errors="replace"))
    verdict = "no finding" if passed else f"FAILED, see {log}"
    print(f"{name:20}{int(inputs[1]) if inputs else 0:12,} inputs  {verdict}", flush=True)
    return passed


def _command() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help="all of them, if none is named")
    parser.add_argument("--seconds", type=int, default=30, help="for each target")
    parser.add_argument("--replay", type=Path, help="run one saved input, without atheris")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        _fuzz_here(options.targets[0], options.seconds)
    targets = all_targets()
    if unknown := set(options.targets) - targets.keys():
        parser.error(f"there is no target {min(unknown)}; there are {', '.join(targets)}")
    names = options.targets or list(targets)
    if options.replay:
        for name in names:
            targets[name](options.replay.read_bytes())
        return
    WORK.mkdir(parents=True, exist_ok=True)
    failed = [name for name in names if not _fuzz_apart(name, max(1, options.seconds))]
    sys.exit(bool(failed))


_command()
