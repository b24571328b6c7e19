"""Builds a port for each protocol that the configuration can name."""

from collections import defaultdict
from collections.abc import Mapping

from firewire.clock import Clock
from gateway.config.ports import PortConfig
from gateway.config.schema import Config
from gateway.machines.machine import Machine
from gateway.ports import ninepin
from gateway.ports.port import Port
from gateway.ports.tributaries import Placement, TributarySession
from gateway.ports.uart import UartSettings


def build_ports(config: Config, machines: Mapping[str, Machine], clock: Clock) -> list[Port]:
    return [_PROTOCOLS[port.protocol](port, config, machines, clock) for port in config.ports]


def place(port: PortConfig, config: Config, machines: Mapping[str, Machine]) -> Placement:
    placement: defaultdict[int, dict[int, Machine]] = defaultdict(dict)
    for name in port.machines:
        if address := config.machines[name].address:
            placement[address][config.machines[name].number] = machines[name]
    return placement


def _tributaries(
    port: PortConfig, config: Config, machines: Mapping[str, Machine], clock: Clock
) -> Port:
    placement = place(port, config, machines)
    uart = UartSettings(driver=port.driver)
    return Port(port, uart, lambda line: TributarySession(line, placement, port, clock), clock)


_PROTOCOLS = {"esbus": _tributaries, "sony9pin": ninepin.build_port}
