"""Runs a gateway until it is told to end."""

import asyncio
import contextlib
import gc
import logging
import signal
from collections.abc import Callable
from pathlib import Path

from firewire.clock import Clock
from gateway.config.endpoints import HostPort
from gateway.config.schema import Config
from gateway.control.board import StatusBoard
from gateway.control.machine_calls import offer_machines
from gateway.control.metrics import offer_metrics
from gateway.control.server import ControlServer
from gateway.control.web_process import keep_web_running
from gateway.core import Core
from gateway.machines.deck_machine import DeckMachine
from gateway.ports import tcp
from gateway.ports.port import explain
from gateway.refusal import StartupError

log = logging.getLogger(__name__)


async def serve(
    config: Config, state: Path | None, ready: Callable[[Core, HostPort], None]
) -> None:
    clock, stop = Clock(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as by nohup
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    _prepare_state(state)
    try:
        listener = tcp.listen(config.web.listen)
    except OSError as error:
        raise StartupError(f"web.listen {config.web.listen}: {explain(error)}") from None
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(listener)
        core = Core(config, clock)
        stack.push_async_callback(core.close)
        await core.start()
        server = control_server(core)
        web = asyncio.create_task(keep_web_running(listener, server, clock))
        stack.callback(web.cancel)
        for deck in core.decks.values():
            _log_presence(deck)
        gc.freeze()  # so that no later collection walks all that start-up made
        ready(core, HostPort(config.web.listen.host, listener.getsockname()[1]))
        await stop.wait()
    await asyncio.wait([web])


def control_server(core: Core) -> ControlServer:
    server = ControlServer(StatusBoard(core.clock, core.timebase.rate.fields_to_ns(1)))
    offer_machines(core, server)
    offer_metrics(core, server)
    return server


def _log_presence(deck: DeckMachine) -> None:
    was_online = True

    def log_change() -> None:
        nonlocal was_online
        if deck.online and not was_online:
            log.info("%s: online", deck.name)
        elif was_online and not deck.online:
            log.warning("%s: offline: %s", deck.name, deck.transport.monitor.why_offline)
        was_online = deck.online

    log_change()
    deck.changed.connect(log_change)


def _prepare_state(state: Path | None) -> None:
    try:
        if state:
            state.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StartupError(f"--state {state}: {error.strerror}. Name a writable folder.") from None
