"""The routes."""

from importlib import resources
from typing import Annotated, Any

from fastapi import FastAPI, Query, Request, WebSocket
from fastapi.responses import PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles

from gateway import __version__
from gateway.api import changers, sequences, traffic
from gateway.api.commands import MAX_BODY, call_core, load_json, machine_status, run_command
from gateway.api.guard import SameOriginGuard
from gateway.api.problems import Problem
from gateway.api.stream import Stream
from gateway.control import calls
from gateway.control.client import CoreClient

_COMMAND_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"type": "object", "required": ["command"]},
                "example": {"command": "target_search", "tape_code": "01:00:10:00"},
            }
        },
    }
}


def build_app(core: CoreClient) -> FastAPI:
    app = FastAPI(title="esgate", version=__version__, docs_url=None, redoc_url=None)
    app.add_middleware(SameOriginGuard)

    @app.exception_handler(Problem)
    async def explain(_request: Request, problem: Problem) -> Response:
        return problem.response()

    @app.get("/healthz")
    async def health() -> dict[str, Any]:
        """`degraded` while a machine is offline or a port is shut."""
        machines = {name: m["online"] for name, m in core.mirror[calls.MACHINES].items()}
        ports = list(core.mirror[calls.PORTS].values())
        well = all(machines.values()) and all(port["open"] for port in ports)
        return {"status": "ok" if well else "degraded", "machines": machines, "ports": ports}

    @app.get("/metrics", response_class=PlainTextResponse)
    async def metrics() -> str:
        return str(await call_core(core, calls.ReadMetrics()))

    @app.get("/api/v1/machines")
    async def list_machines() -> list[dict[str, Any]]:
        return list(core.mirror[calls.MACHINES].values())

    @app.get("/api/v1/machines/{name}")
    async def get_machine(name: str) -> dict[str, Any]:
        return machine_status(core, name)

    @app.post("/api/v1/machines/{name}/commands", openapi_extra=_COMMAND_BODY)
    async def post_command(
        name: str, request: Request, wait: Annotated[float | None, Query(gt=0, le=1200)] = None
    ) -> dict[str, Any]:
        """With `wait`, it answers once the deck has finished, or after that many seconds."""
        return await run_command(core, name, load_json(await _read_body(request)), wait)

    @app.websocket("/api/v1/stream")
    async def stream(socket: WebSocket) -> None:
        await Stream(socket, core).run()

    for part in (changers, sequences, traffic):
        app.include_router(part.routes(core))
    app.mount("/", StaticFiles(directory=str(resources.files("web") / "console"), html=True))
    return app


async def _read_body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY:
            raise Problem(413, f"a command is {MAX_BODY} bytes at most.")
    return body
