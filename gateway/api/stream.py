"""The WebSocket: a snapshot, then changes. It takes commands too."""

import asyncio
import contextlib
from typing import Any

from fastapi import WebSocket, WebSocketDisconnect

from gateway.api.commands import load_json, run_command
from gateway.api.problems import Problem
from gateway.control import calls
from gateway.control.client import CoreClient


class Stream:
    """One client. A slow one misses values, and so holds nobody back."""

    def __init__(self, socket: WebSocket, core: CoreClient) -> None:
        self._socket = socket
        self._core = core
        self._changed: dict[tuple[str, str], None] = {}
        self._news = asyncio.Event()

    async def run(self) -> None:
        await self._socket.accept()
        self._core.listeners.add(self._note_change)
        sending = asyncio.create_task(self._send_changes())
        try:
            with contextlib.suppress(WebSocketDisconnect, RuntimeError):
                await self._take_commands()
        finally:
            self._core.listeners.discard(self._note_change)
            sending.cancel()

    def _note_change(self, topic: str, key: str) -> None:
        self._changed[topic, key] = None
        self._news.set()

    async def _send_changes(self) -> None:
        mirror = self._core.mirror
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            await self._socket.send_json(
                {
                    "type": "snapshot",
                    "gateway": mirror[calls.GATEWAY]["about"],
                    "machines": list(mirror[calls.MACHINES].values()),
                }
            )
            while await self._news.wait():
                self._news.clear()
                changed, self._changed = self._changed, {}
                for topic, key in changed:
                    change = {"topic": topic, "key": key, "value": mirror[topic].get(key)}
                    await self._socket.send_json({"type": "change", **change})

    async def _take_commands(self) -> None:
        while (frame := await self._socket.receive())["type"] == "websocket.receive":
            await self._socket.send_json(
                await self._answer(frame.get("text") or frame.get("bytes") or "")
            )

    async def _answer(self, text: str | bytes) -> dict[str, Any]:
        request_id = None
        try:
            command = load_json(text)
            if not isinstance(command, dict):
                raise Problem(422, 'send {"machine": "vtr1", "command": "std_play"}.')
            request_id = command.pop("id", None)
            result = await run_command(self._core, command.pop("machine", None), command)
        except Problem as problem:
            return {"type": "error", "id": request_id, "problem": problem.body()}
        return {"type": "result", "id": request_id, **result}
