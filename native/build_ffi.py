"""Builds `native._timeline`. setup.py runs this during the install."""

import re
from pathlib import Path

from cffi import FFI

_header = Path("native/timeline.h").read_text(encoding="utf-8")

ffi = FFI()
ffi.cdef(re.sub(r"^#.*| = INT64_MAX", "", _header, flags=re.MULTILINE))
ffi.set_source(
    "native._timeline",
    '#include "timeline.h"',
    sources=["native/timeline.c", "native/schedule.c"],
    include_dirs=["native"],
    depends=["native/timeline.h", "native/schedule.h"],
    extra_compile_args=["-O2", "-pthread"],
    extra_link_args=["-pthread"],
)
