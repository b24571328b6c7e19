"""Every setting. docs/configuration.md explains them."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    IPvAnyNetwork,
    PlainValidator,
    StrictBool,
    StrictInt,
    model_validator,
)

from esbus.dialects.system import FIRST_VIRTUAL_GROUP
from esbus.link.characters import FIRST_TRIBUTARY, GROUP_AT, is_conventional
from esbus.timecode import RATES, Rate
from gateway.config.endpoints import HostPort, LineKind, LineUrl

TIME_OF_DAY = "time-of-day"

T = TypeVar("T")


def _text(parse: Callable[[str], T]) -> PlainValidator:
    return PlainValidator(lambda value: parse(str(value).strip()))


def _rate(name: str) -> Rate:
    if name.lower() not in RATES:
        raise ValueError(f"{name!r} is no rate; use one of {', '.join(RATES)}")
    return RATES[name.lower()]


def _guid(value: object) -> int:
    digits = re.sub(r"^0x|[:-]", "", value.strip().lower()) if isinstance(value, str) else ""
    if not re.fullmatch(r"[0-9a-f]{16}", digits):
        raise ValueError(f"{value!r} is no GUID; quote the 16 hex digits that `esgate scan` prints")
    return int(digits, 16)


def select_address(value: object) -> int:
    if isinstance(value, str) and re.fullmatch(r"(0x)?[0-9a-f]{4}", value.lower()):
        value = int(value, 16)
    if not isinstance(value, int) or not 0x8000 <= value <= 0xFFFF:
        raise ValueError(f"{value!r} is no tributary address; write it in hex, from 0x8280 up")
    if value & 1:
        raise ValueError(
            f"0x{value:04X} is a poll address; use the even select address 0x{value - 1:04X}"
        )
    return value


def _tributary_address(value: object) -> int:
    address = select_address(value)
    if address in GROUP_AT:
        raise ValueError(f"0x{address:04X} is a group's; use 0x{FIRST_TRIBUTARY:04X} or above")
    return address


def _machine_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}", name):
        raise ValueError("a name is up to 32 letters, digits, dots, dashes and underscores")
    return name


Address = Annotated[int, PlainValidator(_tributary_address)]
Milliseconds = Annotated[float, Field(ge=0, le=5000, strict=True)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class TimelineConfig(Section):
    rate: Annotated[Rate, _text(_rate)] = RATES["25"]


class FirewireConfig(Section):
    bus: Literal["linux", "sim"] = "linux"


class WebConfig(Section):
    listen: Annotated[HostPort, _text(HostPort.parse)] = HostPort("127.0.0.1", 8345)


class LatencyConfig(Section):
    play: Milliseconds = 120
    record: Milliseconds = 200


class SimConfig(Section):
    inserts: StrictBool = False
    input: str | None = None


class MachineConfig(Section):
    type: Literal["vtr"]
    guid: Annotated[int, PlainValidator(_guid)] | None = None
    address: Address | None = None
    number: Annotated[StrictInt, Field(ge=0, lt=FIRST_VIRTUAL_GROUP)] = 0
    latency_ms: LatencyConfig = LatencyConfig()
    external_time: str = TIME_OF_DAY
    sim: SimConfig = SimConfig()


class PortConfig(Section):
    url: Annotated[LineUrl, _text(LineUrl.parse)]
    protocol: Literal["esbus"] = "esbus"
    machines: list[str]
    driver: Literal["always", "rts", "rs485"] = "always"
    gap_ms: Annotated[Milliseconds, Field(gt=0)] = 100
    time_flags: StrictBool = False
    allow: list[IPvAnyNetwork] = []


class Config(Section):
    timeline: TimelineConfig = TimelineConfig()
    firewire: FirewireConfig = FirewireConfig()
    web: WebConfig = WebConfig()
    machines: Annotated[
        dict[Annotated[str, AfterValidator(_machine_name)], MachineConfig], Field(max_length=128)
    ] = {}
    ports: list[PortConfig] = []

    def warnings(self) -> Iterator[str]:
        for name, machine in self.machines.items():
            if machine.address and not is_conventional(machine.address):
                yield f"machines.{name}.address: some controllers cannot reach it."

    @model_validator(mode="after")
    def _hang_together(self) -> Self:
        if problem := next(self._problems(), None):
            raise ValueError(problem)
        return self

    def _problems(self) -> Iterator[str]:
        if not self.machines:
            yield "machines: there are none; `esgate init` prints an example"
        if not self.web.listen.is_loopback:
            yield "web.listen: the web has no login, so it listens on loopback only"
        for name, machine in self.machines.items():
            for problem in self._machine_problems(name, machine):
                yield f"machines.{name}.{problem}"
        for first, second in _twins((m.guid, name) for name, m in self.machines.items() if m.guid):
            yield f"machines.{second}.guid: {first} has this GUID too; give each its own device"
        for index, port in enumerate(self.ports):
            for problem in self._port_problems(port):
                yield f"ports[{index}].{problem}"
        fixed = ((p.url, i) for i, p in enumerate(self.ports) if not p.url.target.endswith(":0"))
        for earlier, later in _twins(fixed):
            yield f"ports[{later}].url: ports[{earlier}] has this URL too; give each its own"

    def _machine_problems(self, name: str, machine: MachineConfig) -> Iterator[str]:
        others = [other for other in self.machines if other != name]
        if machine.guid is None and self.firewire.bus == "linux":
            yield "guid: this setting is missing; `esgate scan` prints it"
        if machine.external_time not in (TIME_OF_DAY, *others):
            yield f"external_time: use {TIME_OF_DAY} or the name of another machine"
        if machine.sim.input not in (None, *others):
            yield "sim.input: use the name of another machine"

    def _port_problems(self, port: PortConfig) -> Iterator[str]:
        if port.url.kind is LineKind.LISTEN and not (port.url.address.is_loopback or port.allow):
            yield 'allow: a TCP port has no login, so list who may connect, as ["192.0.2.7"]'
        if port.driver != "always" and port.url.kind is not LineKind.DEVICE:
            yield "driver: only a serial device has a line driver to release"
        if not port.machines:
            yield "machines: name at least one"
        for name in port.machines:
            if name not in self.machines:
                yield f"machines: there is no {name!r}; use one of {', '.join(self.machines)}"
            elif self.machines[name].address is None:
                yield f"machines: {name} has no address; set machines.{name}.address"
        places = (((self.machines[n].address, self.machines[n].number), n) for n in port.machines)
        for first, second in _twins(places):
            yield f"machines: {first} and {second} have one address and number; change either"


def _twins(pairs: Iterable[tuple[Hashable, T]]) -> Iterator[tuple[T, T]]:
    seen: dict[Hashable, T] = {}
    for key, owner in pairs:
        if key in seen:
            yield seen[key], owner
        seen[key] = owner


SETTING_NAMES = sorted({name for model in Section.__subclasses__() for name in model.model_fields})
