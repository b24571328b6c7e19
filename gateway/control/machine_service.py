"""Machines and ports, as the web process sees and commands them."""

import itertools

from esbus.codec import decode, encode, show
from esbus.dialects import common
from esbus.errors import DecodeError
from esbus.table import Field, Message
from firewire.clock import SECOND
from gateway import __version__
from gateway.control import calls
from gateway.control.board import StatusBoard
from gateway.control.server import ControlServer
from gateway.core import Core
from gateway.machines.machine import Machine
from gateway.refusal import Cause, Refusal

_notice_numbers = itertools.count(1)


class _WebController:
    """Collects the answers to one call. What comes after its reply becomes a notice."""

    def __init__(self, machine: Machine, board: StatusBoard) -> None:
        self.responses: list[str] | None = []
        self._machine = machine
        self._board = board

    def send(self, response: Message, topic: Field | None = None) -> None:
        if self.responses is None:
            self._notify(show(response), None)
        else:
            self.responses.append(encode(response).hex())

    def withdraw(self, topic: Field) -> None:
        """Nothing waits here."""

    def refuse(self, command: Message, refusal: Refusal) -> None:
        if self.responses is None:
            self._notify(f"{show(command)}: {refusal}", refusal.cause)

    def _notify(self, text: str, cause: Cause | None) -> None:
        notice = {"number": next(_notice_numbers), "text": text, "cause": cause}
        self._board.show(calls.NOTICES, self._machine.name, lambda: notice)


def offer_machines(core: Core, server: ControlServer) -> None:
    board = server.board
    about = {
        "version": __version__,
        "rate": core.timebase.rate.name,
        "simulated": core.config.firewire.bus == "sim",
        "realtime": core.engine.realtime,
    }
    board.show(calls.GATEWAY, "about", lambda: about)
    for name, machine in core.machines.items():
        machine.changed.connect(board.show(calls.MACHINES, name, machine.status))
    for index, port in enumerate(core.ports):
        port.changed.connect(board.show(calls.PORTS, str(index), port.status))

    async def submit(call: calls.Submit) -> list[str]:
        machine = core.machines[call.machine]
        controller = _WebController(machine, board)
        try:
            message = _decode(call, machine)
            request = machine.submit(message, controller)
            if request.refusal:
                raise request.refusal
            if call.wait is not None:
                async with core.clock.timeout(round(call.wait * SECOND)):
                    await request.finished()
            return controller.responses or []
        except TimeoutError:
            raise Refusal(Cause.LATE, f"{machine.name}: not finished in {call.wait:g} s.") from None
        except Refusal as refusal:
            raise Refusal(refusal.cause, f"{machine.name}: {refusal}") from None
        finally:
            controller.responses = None
            machine.detach(controller)

    server.handle(calls.Submit, submit)


def _decode(call: calls.Submit, machine: Machine) -> Message:
    try:
        (message,) = decode(bytes.fromhex(call.message), machine.dialect)
    except DecodeError as error:
        raise Refusal(Cause.INVALID_ARGUMENT, f"{error}.") from None
    if message.keyword.response:
        raise Refusal(Cause.INVALID_KEYWORD, f"{message.keyword.name} is no command.")
    if message.keyword in (common.UPDATE, common.CYCLE):
        raise Refusal(Cause.NOT_BY_DESIGN, "a request has one answer. Use /api/v1/stream.")
    return message
