"""Commands in JSON, for both REST and the WebSocket. They are parsed here, off the core's loop."""

import json
from typing import Any

from esbus import codec
from esbus.dialects import DIALECTS
from esbus.errors import NotationError
from gateway.api.problems import Problem
from gateway.control import calls
from gateway.control.client import CALL_TIMEOUT, CoreClient, CoreUnavailableError
from gateway.refusal import Cause, Refusal

MAX_BODY = 64 * 1024


def load_json(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise Problem(400, 'this is not JSON; send {"command": "std_play"}.') from None


def machine_status(core: CoreClient, name: object) -> dict[str, Any]:
    machines: dict[str, dict[str, Any]] = core.mirror[calls.MACHINES]
    if not isinstance(name, str) or name not in machines:
        raise Problem(404, f"there is no machine {name!r}; there are {', '.join(machines)}.")
    return machines[name]


async def call_core(core: CoreClient, call: calls.Call, timeout: float = CALL_TIMEOUT) -> Any:
    try:
        return await core.call(call, timeout)
    except Refusal as refusal:
        raise Problem.from_refusal(refusal) from None
    except CoreUnavailableError as error:
        raise Problem(503, str(error)) from None


async def run_command(
    core: CoreClient, machine: object, command: Any, wait: float | None = None
) -> dict[str, Any]:
    status = machine_status(core, machine)
    dialect = DIALECTS[status["type"]]
    try:
        wire = codec.encode(codec.from_json(command, dialect))
    except (NotationError, RecursionError) as error:
        raise Problem(422, f"{error}.", Cause.INVALID_ARGUMENT) from None
    submit = calls.Submit(machine=status["name"], message=wire.hex(), wait=wait)
    responses = await call_core(core, submit, CALL_TIMEOUT + (wait or 0))
    messages = (m for data in responses for m in codec.decode(bytes.fromhex(data), dialect))
    return {"responses": [codec.to_json(message) for message in messages]}
