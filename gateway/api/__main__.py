"""`python -m gateway.api LISTENER_FD CONTROL_FD`, which `esgate serve` runs."""

import asyncio
import os
import socket
import sys

import uvicorn

from gateway.api.app import build_app
from gateway.api.commands import MAX_BODY
from gateway.control.calls import MAX_LINE
from gateway.control.client import CoreClient

_NICENESS = 5  # the core goes first


async def _main(listener: socket.socket, control: socket.socket) -> None:
    core = CoreClient(*await asyncio.open_unix_connection(sock=control, limit=MAX_LINE))
    server = uvicorn.Server(
        uvicorn.Config(
            build_app(core),
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            ws_max_size=MAX_BODY,
            timeout_graceful_shutdown=1,
        )
    )

    def leave(_following: object) -> None:
        server.should_exit = True
        core.has_snapshot.set()

    following = asyncio.create_task(core.follow())
    following.add_done_callback(leave)
    await core.has_snapshot.wait()
    await server.serve([listener])


if __name__ == "__main__":
    os.nice(_NICENESS)
    asyncio.run(_main(*(socket.socket(fileno=int(fd)) for fd in sys.argv[1:3])))
