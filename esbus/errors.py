"""The standard's error codes, and the errors of reading messages."""

from enum import IntEnum


class ErrorCode(IntEnum):
    """The EXEC CODE of ERROR (Supplement 1, common keyword 29h)."""

    PARSE_ERROR = 0x00
    CANNOT_DO_BY_DESIGN = 0x01
    INSUFFICIENTLY_EQUIPPED = 0x02
    BUFFER_OVERFLOW = 0x03
    INVALID_KEYWORD = 0x04
    INVALID_ARGUMENT = 0x05
    OTHER_FAILURE = 0xFF


class ServiceErrorCode(IntEnum):
    """The EXEC CODE of SYSTEM SERVICE ERROR (Supplement 1, system service keyword 08h)."""

    PARSE_ERROR = 0x00
    CANNOT_DO_BY_DESIGN = 0x01
    INSUFFICIENTLY_EQUIPPED = 0x02
    BUFFER_OVERFLOW = 0x03
    INVALID_ARGUMENT = 0x04
    DESTINATION_UNAVAILABLE = 0x05


class DecodeError(ValueError):
    """Bytes that are no message. `offending` is what ERROR quotes."""

    def __init__(self, code: ErrorCode, reason: str, offending: bytes = b"") -> None:
        super().__init__(reason)
        self.code = code
        self.offending = offending


class NotationError(ValueError):
    """Text or JSON that is no message."""
