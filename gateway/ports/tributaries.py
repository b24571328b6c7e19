"""Our machines as ES-bus tributaries on one line."""

import logging
from collections.abc import Mapping

from esbus.codec import encode
from esbus.dialects import common
from esbus.link.marks import Unmarker
from esbus.link.tributary import Received, TributaryLink
from esbus.service.outbox import Outbox
from esbus.service.tributary import TributaryService
from esbus.table import Field, Message
from firewire.clock import MS, Alarm, Clock
from gateway.config.ports import PortConfig
from gateway.machines.machine import Machine
from gateway.ports.line import Line
from gateway.refusal import Refusal

log = logging.getLogger(__name__)

Placement = Mapping[int, Mapping[int, Machine]]
"""Machines by tributary address and virtual machine number."""


class _LineController:
    """The controller at the far end of a line, as one virtual machine sees it."""

    def __init__(self, machine: Machine, number: int, outbox: Outbox) -> None:
        self.machine = machine
        self._number = number
        self._outbox = outbox

    def send(self, response: Message, topic: Field | None = None) -> None:
        self._outbox.put(self._number, response, topic)

    def withdraw(self, topic: Field) -> None:
        self._outbox.withdraw(self._number, topic)

    def refuse(self, command: Message, refusal: Refusal) -> None:
        log.debug("%s: %s: %s", self.machine.name, command.keyword.name, refusal)
        self.send(common.error(refusal.error_code, command.received or encode(command)))


class TributarySession:
    def __init__(self, line: Line, placement: Placement, config: PortConfig, clock: Clock) -> None:
        self._line = line
        self._clock = clock
        self._gap_limit = round(config.gap_ms * MS)
        self._gap = Alarm(clock, self._give_up_block)
        self._unmarker = Unmarker()
        self._services: dict[int, TributaryService] = {}
        self._controllers: dict[tuple[int, int], _LineController] = {}
        outboxes = {address: Outbox(time_flags=config.time_flags) for address in placement}
        self._link = TributaryLink(outboxes)
        for address, machines in placement.items():
            dialects = {number: machine.dialect for number, machine in machines.items()}
            self._services[address] = TributaryService(dialects, outboxes[address])
            for number, machine in machines.items():
                controller = _LineController(machine, number, outboxes[address])
                self._controllers[address, number] = controller
                machine.attach(controller)

    def receive(self, data: bytes) -> None:
        for event in self._link.feed(self._unmarker.feed(data)):
            if isinstance(event, Received):
                self._deliver(event)
            else:
                self._line.write_marked(event)
        if self._link.inside_block:
            self._gap.set(self._clock.now() + self._gap_limit)
        else:
            self._gap.clear()

    def close(self) -> None:
        self._gap.clear()
        for controller in self._controllers.values():
            controller.machine.detach(controller)

    def _deliver(self, block: Received) -> None:
        service = self._services[block.address]
        for number, message in service.receive(block.data, all_call=block.all_call):
            controller = self._controllers[block.address, number]
            controller.machine.submit(message, controller)

    def _give_up_block(self) -> None:
        self._unmarker = Unmarker()
        for answer in self._link.gap():
            self._line.write_marked(answer)
