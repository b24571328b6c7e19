"""The settings of a machine's simulated device."""

from pydantic import (
    StrictBool,
)

from gateway.config.values import Section


class SimConfig(Section):
    inserts: StrictBool = False
    input: str | None = None
