"""`esgate send`"""

from typing import Annotated

import typer

from esbus import codec
from esbus.dialects import DIALECTS
from esbus.errors import NotationError
from esbus.table import Dialect, Message
from gateway.cli.decode import describe, dialect_named
from gateway.refusal import StartupError


def send(
    url: Annotated[str, typer.Argument(help="socket://HOST:PORT, or a serial device or pty.")],
    address: Annotated[str, typer.Argument(help="The select address in hex, such as 8280.")],
    messages: Annotated[list[str], typer.Argument(metavar="MESSAGE...", help='"STD PLAY" ...')],
    dialect: Annotated[str | None, typer.Option(help="By default the machine is asked.")] = None,
    machine: Annotated[int, typer.Option(min=0, max=255, help="Virtual machine or group.")] = 0,
    wait: Annotated[float, typer.Option(min=0, help="Seconds to go on listening.")] = 0.3,
) -> None:
    """Act as a controller: send messages and print the answers. An ERROR makes the exit code 1."""
    import asyncio

    from esbus.dialects import common, system
    from esbus.link.controller import LinkError
    from gateway.config.values import select_address
    from gateway.ports.conversation import converse

    candidates = [dialect_named(dialect)] if dialect else list(reversed(DIALECTS.values()))
    _parse_in_any(messages, candidates)
    try:
        select = select_address(address)
    except ValueError as error:
        raise StartupError(f"{error}.") from None

    async def talk() -> bool:
        refused = False
        async with converse(url, select, machine) as conversation:
            if dialect:
                conversation.dialect = candidates[0]
            else:
                await conversation.learn_dialect()
            commands = _parse_in_any(messages, [conversation.dialect])
            async for answer in conversation.exchange(commands, round(wait * 1e9)):
                print(describe(answer, conversation.dialect), flush=True)
                refused |= answer.keyword in (common.ERROR, common.FAILURE, system.ERROR)
        return refused

    try:
        raise typer.Exit(asyncio.run(talk()))
    except LinkError as error:
        raise StartupError(f"{url}: {error}. Check the address and the cable.") from None


def _parse_in_any(texts: list[str], dialects: list[Dialect]) -> list[Message]:
    """Nothing is sent unless everything can be."""
    errors = []
    for dialect in dialects:
        try:
            return [codec.parse(text, dialect) for text in texts]
        except NotationError as error:
            errors.append(str(error))
    # A dialect that knew the keyword has more to say than one that did not.
    raise StartupError(min(errors, key=lambda error: "not a known keyword" in error))
