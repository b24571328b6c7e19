"""Keeps pages from elsewhere away from the decks."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from gateway.api.problems import Problem
from gateway.config.endpoints import is_loopback


class SameOriginGuard:
    """Host stops DNS rebinding. Origin stops posts and WebSockets from another site."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _is_ours(Headers(scope=scope)):
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            refusal = Problem(403, "the request's Host or Origin is not this gateway's.")
            await refusal.response()(scope, receive, send)


def _is_ours(headers: Headers) -> bool:
    host, origin = headers.get("host", ""), headers.get("origin")
    try:
        same_origin = origin is None or urlsplit(origin).netloc == host
        return same_origin and is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
