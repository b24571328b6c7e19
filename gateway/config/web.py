"""`[web]`"""

from collections.abc import Iterator
from typing import Annotated

from gateway.config.endpoints import HostPort
from gateway.config.values import Section, from_text


class WebConfig(Section):
    listen: Annotated[HostPort, from_text(HostPort.parse)] = HostPort("127.0.0.1", 8345)

    def url(self, port: int | None = None) -> str:
        return f"http://{HostPort(self.listen.host, port or self.listen.port)}/"

    def problems(self) -> Iterator[str]:
        if not self.listen.is_loopback:
            yield "web.listen: the web has no login, so it listens on loopback only"
