"""The AV/C face of a simulated deck."""

from firewire.clock import Clock
from firewire.sim.avc_unit import (
    ACCEPTED,
    CONTROL,
    INQUIRY,
    INTERIM,
    NOT_IMPLEMENTED,
    REJECTED,
    STABLE,
    STATUS,
    AvcUnit,
    Request,
)
from firewire.sim.deck import Deck, DeckModel

_TAPE_0 = 0x20
_PLUG_INFO, _TIME_CODE, _SIGNAL_MODE, _TRANSPORT_STATE, _MEDIUM_INFO = 0x02, 0x51, 0x78, 0xD0, 0xDA
_SEARCH, _READ = 0x20, 0x71


class DvDeck(AvcUnit):
    def __init__(self, guid: int, clock: Clock, model: DeckModel) -> None:
        super().__init__(guid, "DV deck", clock)
        self.deck = Deck(model, clock, seed=guid)
        self.subunits[_TAPE_0] = self._handle_for_tape

    def _handle_for_tape(self, request: Request) -> None:
        state = (request.opcode, request.operands[0])
        is_search = state == (_TIME_CODE, _SEARCH) and self.deck.model.own_search
        if request.ctype == STATUS:
            self._answer_status(request)
        elif request.ctype not in (CONTROL, INQUIRY) or not (
            is_search or self.deck.supports(state)
        ):
            request.respond(NOT_IMPLEMENTED)
        elif request.ctype == INQUIRY:
            request.respond(STABLE)
        elif is_search:
            self._search(request)
        else:
            request.respond(ACCEPTED if self.deck.command(state, request.at) else REJECTED)

    def _answer_status(self, request: Request) -> None:
        deck, cassette = self.deck, self.deck.cassette
        if request.opcode == _TRANSPORT_STATE:
            mode, operand = deck.state
            request.respond(STABLE, bytes((operand,)), opcode=mode)
        elif (request.opcode, request.operands[0]) == (_TIME_CODE, _READ):
            if cassette:
                packed = bytes.fromhex(deck.timecode.replace(":", ""))[::-1]
                request.respond(STABLE, bytes((_READ,)) + packed)
            else:
                request.respond(REJECTED)
        elif request.opcode == _MEDIUM_INFO:
            medium = (0x32, 0x30 | cassette.write_protected) if cassette else (0x60, 0x7F)
            request.respond(STABLE, bytes(medium))
        elif request.opcode == _SIGNAL_MODE:
            request.respond(STABLE, b"\x80" if deck.model.standard.nominal == 25 else b"\x00")
        elif request.opcode == _PLUG_INFO:
            request.respond(STABLE, b"\x00\x01\x01\xff\xff")
        else:
            request.respond(NOT_IMPLEMENTED)

    def _search(self, request: Request) -> None:
        digits = request.operands[1:5][::-1].hex()
        started = (
            len(digits) == 8
            and digits.isdecimal()
            and self.deck.search(
                self.deck.model.standard.frame(*(int(digits[i : i + 2]) for i in range(0, 8, 2))),
                request.at,
                lambda arrived: request.respond(ACCEPTED if arrived else REJECTED),
            )
        )
        request.respond(INTERIM if started else REJECTED)
