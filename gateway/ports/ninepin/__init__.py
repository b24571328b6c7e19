"""Sony 9-pin."""

from collections.abc import Mapping

from firewire.clock import Clock
from gateway.config.ports import PortConfig
from gateway.config.schema import Config
from gateway.machines.machine import Machine
from gateway.ports.port import Port


def build_port(
    port: PortConfig, config: Config, machines: Mapping[str, Machine], clock: Clock
) -> Port:
    raise NotImplementedError
