"""`[machines.NAME]`"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from pydantic import (
    Field,
    StrictInt,
)

from esbus.dialects.system import FIRST_VIRTUAL_GROUP
from gateway.config.decks import DeckSettings
from gateway.config.simulated import SimConfig
from gateway.config.values import Address, Guid, twins

TIME_OF_DAY = "time-of-day"


class MachineConfig(DeckSettings):
    type: Literal["vtr", "atr", "telecine"]
    guid: Guid | None = None
    subunit: Literal["tape", "disc"] = "tape"
    subunit_id: Annotated[StrictInt, Field(ge=0, le=4)] = 0
    address: Address | None = None
    number: Annotated[StrictInt, Field(ge=0, lt=FIRST_VIRTUAL_GROUP)] = 0
    external_time: str = TIME_OF_DAY
    sim: SimConfig = SimConfig()


def machine_problems(machines: Mapping[str, MachineConfig], *, simulated: bool) -> Iterator[str]:
    for name, machine in machines.items():
        others = [other for other in machines if other != name]
        if machine.guid is None and not simulated:
            yield f"machines.{name}.guid: this setting is missing; `esgate scan` prints it"
        if machine.external_time not in (TIME_OF_DAY, *others):
            yield f"machines.{name}.external_time: use {TIME_OF_DAY} or another machine's name"
        if machine.sim.input not in (None, *others):
            yield f"machines.{name}.sim.input: use another machine's name"
        if machine.subunit_id and machine.subunit != "disc":
            yield f"machines.{name}.subunit_id: only a disc subunit has one"
    devices = (((m.guid, m.subunit_id), name) for name, m in machines.items() if m.guid)
    for first, second in twins(devices):
        yield f"machines.{second}.guid: {first} has this GUID too; give each its own device"
