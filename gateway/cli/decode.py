"""`esgate decode`"""

import re
from collections.abc import Iterator
from typing import Annotated

import typer

from esbus import codec
from esbus.dialects import DIALECTS, common, system
from esbus.errors import DecodeError
from esbus.link.characters import MAX_BLOCK, frame_block
from esbus.table import Dialect, Message
from gateway.refusal import StartupError


def decode(
    hex_bytes: Annotated[list[str], typer.Argument(metavar="HEX...", help="Messages, or a block.")],
    dialect: Annotated[str, typer.Option(help=", ".join(DIALECTS))] = "vtr",
) -> None:
    """Print the messages in those bytes, one a line."""
    data = parse_hex(hex_bytes)
    if 0 < len(data) - 3 <= MAX_BLOCK and frame_block(data[2:-1]) == data:
        data = data[2:-1]
    errors = []
    for result in _unblocked(data, dialect_named(dialect)):
        if isinstance(result, DecodeError):
            errors.append(f"cannot decode {result.offending.hex(' ').upper()}: {result}.")
        else:
            print(describe(result, dialect_named(dialect)))
    if errors:
        raise StartupError("\n".join(errors))


def parse_hex(words: list[str]) -> bytes:
    text = " ".join(words)
    try:
        return bytes.fromhex(re.sub(r"\b0[xX]|[,:]", " ", text))
    except ValueError:
        raise StartupError(f"{text!r} is not bytes in hex; write them like 22 61.") from None


def dialect_named(name: str) -> Dialect:
    if name.lower() not in DIALECTS:
        raise StartupError(f"there is no dialect {name!r}; use one of {', '.join(DIALECTS)}.")
    return DIALECTS[name.lower()]


def describe(message: Message, dialect: Dialect) -> str:
    """As text, and for an ERROR with what its bytes mean."""
    text = codec.show(message)
    if message.keyword is common.ERROR:
        offender = next(codec.decode_each(message["offending"], dialect), None)
        if isinstance(offender, Message):
            text += f" ({codec.show(offender)})"
    return text


def _unblocked(data: bytes, dialect: Dialect) -> Iterator[Message | DecodeError]:
    for result in codec.decode_each(data, dialect):
        if isinstance(result, Message) and result.keyword is system.BLOCK:
            yield from codec.decode_each(result["data"], dialect)
        else:
            yield result
