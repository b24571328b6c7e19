"""Messages to and from bytes, text and JSON."""

from collections.abc import Iterator
from typing import Any

from esbus.compounds import COMMAND
from esbus.cursors import Reader, Words, Writer
from esbus.errors import DecodeError, ErrorCode
from esbus.table import BEGIN, END, Dialect, Message


def encode(message: Message, *, time_flags: bool = True) -> bytes:
    writer = Writer(time_flags=time_flags)
    COMMAND.write(message, writer)
    return bytes(writer)


def decode_at(data: bytes, position: int, dialect: Dialect) -> tuple[Message | DecodeError, int]:
    """One message or the error in its place, and where the next one starts.

    After an error that hides the message's length, nothing more can be found in `data`.
    """
    reader = Reader(data, dialect, position)
    try:
        message = COMMAND.read(reader)
    except DecodeError as error:
        error.offending = data[position:]
        return error, len(data)
    if reader.objection:
        invalid = DecodeError(ErrorCode.INVALID_ARGUMENT, reader.objection, message.received)
        return invalid, reader.position
    return message, reader.position


def decode_each(data: bytes, dialect: Dialect) -> Iterator[Message | DecodeError]:
    """The messages in `data`, bare or between BEGIN and END, with errors in their places."""
    position = 0
    while position < len(data):
        if data[position] in (BEGIN, END):
            position += 1
        else:
            result, position = decode_at(data, position, dialect)
            yield result


def decode(data: bytes, dialect: Dialect) -> list[Message]:
    """As `decode_each`, but the first error is raised."""
    messages = []
    for result in decode_each(data, dialect):
        if isinstance(result, DecodeError):
            raise result
        messages.append(result)
    return messages


def parse(text: str, dialect: Dialect) -> Message:
    words = Words(text, dialect)
    message = COMMAND.parse(words)
    words.finish()
    return message


def show(message: Message) -> str:
    return COMMAND.show(message)


def to_json(message: Message) -> dict[str, Any]:
    return COMMAND.to_json(message)


def from_json(value: Any, dialect: Dialect) -> Message:
    return COMMAND.from_json(value, dialect)
