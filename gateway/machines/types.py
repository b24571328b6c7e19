"""The machine for each `type` that the configuration can name."""

from collections.abc import Callable

from gateway.machines.atr import AtrMachine
from gateway.machines.deck_machine import DeckMachine
from gateway.machines.telecine import TelecineMachine
from gateway.machines.vtr import VtrMachine
from gateway.transports.transport import Transport

DECK_MACHINES: dict[str, Callable[[str, Transport], DeckMachine]] = {
    "vtr": VtrMachine,
    "atr": AtrMachine,
    "telecine": TelecineMachine,
}
