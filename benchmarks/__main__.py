"""Runs every module here that has a `main`."""

import importlib
import pkgutil
import sys
from pathlib import Path

for name in sys.argv[1:] or [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)])]:
    module = None if name.startswith("_") else importlib.import_module(f"benchmarks.{name}")
    if module and hasattr(module, "main"):
        print(f"\n## {name}", flush=True)
        module.main()
