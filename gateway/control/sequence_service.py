"""Sequences, as the web process sees and commands them."""

import contextlib
from collections.abc import AsyncIterator

from gateway.control.server import ControlServer
from gateway.core import Core
from gateway.sequences.sequencer import Sequencer
from gateway.storage import Storage


@contextlib.asynccontextmanager
async def offer_sequences(
    core: Core, server: ControlServer, storage: Storage
) -> AsyncIterator[None]:
    sequencer = Sequencer(core, storage, server.board)
    await sequencer.open()
    for call, handler in sequencer.handlers.items():
        server.handle(call, handler)
    try:
        yield
    finally:
        await sequencer.close()
