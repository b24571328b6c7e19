"""What crosses the socket pair, as lines of JSON.

web -> core   {"id": 1, "call": "Submit", "args": {...}}
core -> web   {"id": 1, "result": ...}   or   {"id": 1, "cause": "offline", "text": "..."}
core -> web   {"changes": [[topic, key, value], ...]}      A null value removes its key.
"""

import json
from typing import Any

from pydantic import BaseModel

MAX_LINE = 64 * 1024 * 1024
MAX_CALLS_IN_FLIGHT = 256

MACHINES = "machines"
PORTS = "ports"
NOTICES = "notices"
GATEWAY = "gateway"


class Call(BaseModel):
    """The subclass's name says which handler the core runs."""


class Submit(Call):
    """Returns the responses in hex. `wait` is how many seconds the device may take to finish."""

    machine: str
    message: str
    wait: float | None = None


class ReadMetrics(Call):
    """Returns Prometheus's text format."""


def pack(message: dict[str, Any]) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"
