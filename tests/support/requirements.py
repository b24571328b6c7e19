"""Things from outside the checkout that some tests need."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def debian_program(name, package):
    if path := shutil.which(name):
        return path
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {name} from Debian's {package}")
    return None


def shared_data(folder):
    path = ROOT.parent / "shared" / "data" / folder
    if not path.is_dir():
        pytest.skip(f"needs other people's sample files in ../shared/data/{folder}")
    return path
