"""Sony 9-pin, as a translation to the messages of a VTR machine."""

from collections.abc import Mapping

import serial

from firewire.clock import MS, Clock
from gateway.config.ports import PortConfig
from gateway.config.schema import Config
from gateway.machines.machine import Machine
from gateway.machines.vtr import VtrMachine
from gateway.ports.ninepin.editor import Editor
from gateway.ports.ninepin.remote import Remote
from gateway.ports.ninepin.session import GAP, NinePinSession
from gateway.ports.port import Port
from gateway.ports.uart import UartSettings


def build_port(
    port: PortConfig, config: Config, machines: Mapping[str, Machine], clock: Clock
) -> Port:
    remote = build_remote(port, config, machines)
    gap = round(port.gap_ms * MS) if "gap_ms" in port.model_fields_set else GAP
    uart = UartSettings(serial.PARITY_ODD, port.driver)
    return Port(port, uart, lambda line: NinePinSession(line, remote.answer, gap, clock), clock)


def build_remote(port: PortConfig, config: Config, machines: Mapping[str, Machine]) -> Remote:
    """One for all of a port's lines: as in a VTR, edit points outlast a pulled cable."""
    machine = machines[port.machines[0]]
    assert isinstance(machine, VtrMachine)
    delay = port.edit_delay(config.machines[machine.name].latency_ms.record, machine.rate)
    editor = Editor(machine, delay, self_arming=port.self_arming)
    return Remote(editor, port.device_code(machine.rate))
