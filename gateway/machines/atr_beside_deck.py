"""An ATR whose motion and timecode are a deck's, and whose channels are a Transporter's."""

from collections.abc import Hashable
from typing import Any

from esbus.table import Entry, Message
from gateway.machines.atr import AtrMachine
from gateway.machines.atr_capstan import WordClockReference
from gateway.machines.atr_channels import RECORD_KEYWORDS, AtrChannels
from gateway.machines.atr_transporter import TransporterTracks
from gateway.machines.request import Controller, Request, Timing
from gateway.patchbay.patchbay import Patchbay
from gateway.transports.transport import Transport


class AtrBesideDeck(AtrMachine):
    """The deck is never told to record."""

    def __init__(self, name: str, transport: Transport, patchbay: Patchbay, guid: int) -> None:
        super().__init__(name, transport)
        self.transporter = TransporterTracks(self, patchbay, guid, self._plays)
        self.channels = AtrChannels(self, self.transporter)
        self._reference = WordClockReference(self, patchbay, guid)

    @property
    def is_recording(self) -> bool:
        return super().is_recording or bool(self.transporter.intended | self.transporter.recording)

    def submit(
        self, message: Message, controller: Controller, timing: Timing | None = None
    ) -> Request:
        request = super().submit(message, controller, timing)
        if message.keyword.motion and not request.refusal:
            self.transporter.intended = 0
            self.refresh()
        return request

    def lacks(self, entry: Entry) -> str | None:
        return None if entry in RECORD_KEYWORDS else super().lacks(entry)

    def status(self) -> dict[str, Any]:
        guid = f"{self.transporter.guid:016x}"
        return super().status() | {"records_whole_tape": False, "transporter": guid}

    def refresh(self) -> None:
        self.transporter.review(may_record=self.motion.is_steady and not self.channels.rehearses)
        super().refresh()

    def planning_conditions(self) -> Hashable:
        return super().planning_conditions(), self.transporter.conditions()

    async def close(self) -> None:
        await self.transporter.close()
        await super().close()

    def _plays(self) -> bool:
        """The bursts of speed with which a lock trims do not break the output."""
        intent = self.transport.intent
        return self.online and (intent.at_play_speed or (self.motion.in_sync and intent.speed > 0))
