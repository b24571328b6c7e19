"""Builds and runs the C programs of this folder."""

import contextlib
import functools
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_BUILT = tempfile.TemporaryDirectory(prefix="esgate-bench-")


@functools.cache
def built(name: str, *flags: str) -> Path:
    source, program = Path(__file__).with_name(f"{name}.c"), Path(_BUILT.name, name)
    subprocess.run(["cc", "-O2", "-Wall", "-Wextra", *flags, source, "-o", program], check=True)
    return program


@contextlib.contextmanager
def running(*command: object, priority: int = 0, **options: Any) -> Iterator[subprocess.Popen]:
    """Until the block ends. A `priority` is for SCHED_FIFO, and is taken where that is allowed."""
    with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
        try:
            if priority:
                with contextlib.suppress(PermissionError):
                    os.sched_setscheduler(process.pid, os.SCHED_FIFO, os.sched_param(priority))
            yield process
        finally:
            process.terminate()
