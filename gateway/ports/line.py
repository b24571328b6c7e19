"""One open byte stream to a controller."""

import asyncio
import os
from collections.abc import Callable
from typing import Protocol

from esbus.link.marks import BREAK_MARK, escape

_READ_SIZE = 512  # small, so that a flood on one line does not keep the others waiting


class Session(Protocol):
    """A protocol's state on one line."""

    def receive(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Line:
    """A pty or a socket. It carries no BREAK, so ES-bus marks its bytes in both directions."""

    def __init__(self, fd: int, name: str, release: Callable[[], None]) -> None:
        self.name = name
        self.closed = asyncio.Event()
        self._fd = fd
        self._release = release
        self._session: Session | None = None
        os.set_blocking(fd, False)

    def serve(self, session: Session) -> None:
        self._session = session
        asyncio.get_running_loop().add_reader(self._fd, self._read)

    def write(self, data: bytes) -> None:
        """As on a real line, what the far end does not take in is lost, so nothing piles up."""
        try:
            if not self.closed.is_set():
                os.write(self._fd, data)
        except BlockingIOError:
            pass
        except OSError:
            # Not at once: the session is in the middle of its work.
            asyncio.get_running_loop().call_soon(self.close)

    def write_marked(self, data: bytes, *, after_break: bool = False) -> None:
        self.write(BREAK_MARK * after_break + escape(data))

    def close(self) -> None:
        if not self.closed.is_set():
            self.closed.set()
            asyncio.get_running_loop().remove_reader(self._fd)
            if self._session:
                self._session.close()
            self._release()

    def _read(self) -> None:
        try:
            data = os.read(self._fd, _READ_SIZE)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data and self._session:
            self._session.receive(data)
        else:
            self.close()


SessionFactory = Callable[[Line], Session]
