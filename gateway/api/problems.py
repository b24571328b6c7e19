"""Errors as RFC 9457 problem details."""

from http import HTTPStatus
from typing import Any

from fastapi.responses import JSONResponse

from gateway.refusal import Cause, Refusal

_MALFORMED = (Cause.INVALID_KEYWORD, Cause.INVALID_ARGUMENT)


class Problem(Exception):
    def __init__(self, status: int, detail: str, cause: str | None = None) -> None:
        super().__init__(detail)
        self.status = HTTPStatus(status)
        self.cause = cause or self.status.name.lower()

    @classmethod
    def from_refusal(cls, refusal: Refusal) -> "Problem":
        return cls(422 if refusal.cause in _MALFORMED else 409, str(refusal), refusal.cause)

    def body(self) -> dict[str, Any]:
        return {
            "type": "about:blank",
            "title": self.status.phrase,
            "status": self.status.value,
            "detail": str(self).encode(errors="replace").decode(),
            "cause": self.cause,
        }

    def response(self) -> JSONResponse:
        return JSONResponse(self.body(), self.status, media_type="application/problem+json")
