"""Everything that the core offers to the web process."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path

from gateway.control.board import StatusBoard
from gateway.control.changer_service import offer_changers
from gateway.control.machine_service import offer_machines
from gateway.control.metrics import offer_metrics
from gateway.control.patchbay_service import offer_patchbay
from gateway.control.sequence_service import offer_sequences
from gateway.control.server import ControlServer
from gateway.control.traffic_service import offer_traffic
from gateway.core import Core
from gateway.patchbay.store import keep_stored
from gateway.storage import open_storage


@contextlib.asynccontextmanager
async def control_server(core: Core, state: Path | None) -> AsyncIterator[ControlServer]:
    server = ControlServer(StatusBoard(core.clock, core.timebase.rate.fields_to_ns(1)))
    offer_machines(core, server)
    offer_changers(core, server)
    offer_patchbay(core, server)
    offer_traffic(core, server)
    offer_metrics(core, server)
    async with (
        open_storage(state, threaded=not core.clock.simulated) as storage,
        keep_stored(core.patchbay, storage),
        offer_sequences(core, server, storage),
    ):
        yield server
