"""Sequences, as the web process sees and commands them."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path

from gateway.control.server import ControlServer
from gateway.core import Core


@contextlib.asynccontextmanager
async def offer_sequences(
    core: Core, server: ControlServer, state: Path | None
) -> AsyncIterator[None]:
    yield
