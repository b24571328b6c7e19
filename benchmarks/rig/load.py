"""Load on the web process, from clients that cost little themselves."""

import contextlib
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from urllib.parse import urlsplit

from benchmarks.rig.gateway import Gateway
from benchmarks.rig.programs import running

STREAMS, CONNECTIONS = 50, 16

_LONGEST_RUN = 300
_UPGRADE = (
    "GET /api/v1/stream HTTP/1.1\r\nHost: {}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)
_PING = re.compile(rb"\x89\x04(....)", re.DOTALL)  # The messages are ASCII, so none holds this.
_PONG = b"\x8a\x84\0\0\0\0"


def idle_and_loaded(gateway: Gateway) -> Iterator[None]:
    """Runs the body of a `for` loop once each way."""
    print("idle")
    yield
    print(f"loaded: {STREAMS} WebSocket clients, and REST reads from {CONNECTIONS} connections")
    with stream_clients(gateway, STREAMS), rest_reads(gateway):
        yield


@contextlib.contextmanager
def rest_reads(gateway: Gateway) -> Iterator[None]:
    if not shutil.which("wrk"):
        raise SystemExit("the load needs wrk: apt install wrk")
    options = ("-t1", f"-c{CONNECTIONS}", f"-d{_LONGEST_RUN}", "--timeout=30")
    with running("wrk", *options, f"{gateway.web}api/v1/machines", stdout=subprocess.PIPE) as wrk:
        yield
        wrk.send_signal(signal.SIGINT)
        report = wrk.stdout.read()
    if "Non-2xx" in report or "Socket errors" in report:
        raise SystemExit(f"REST reads failed:\n{report}")
    rate = float(re.findall(r"Requests/sec:\s*(\S+)", report)[0])
    print(f"  ({rate:,.0f} REST reads a second)")


@contextlib.contextmanager
def stream_clients(gateway: Gateway, count: int) -> Iterator[None]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running(sys.executable, "-m", __name__, gateway.web, count, **pipes) as clients:
        clients.stdout.readline()
        yield
        if not (rate := clients.communicate()[0]):
            raise SystemExit("a WebSocket client was dropped")
    print(f"  ({float(rate):,.0f} WebSocket messages a second)")


def _follow_streams(url: str, count: int) -> None:
    """Until standard input ends. They read in batches and parse nothing."""
    place = urlsplit(url)
    clients = [socket.create_connection((place.hostname, place.port)) for _ in range(count)]
    for client in clients:
        client.sendall(_UPGRADE.format(place.netloc).encode())
        if not client.recv(1 << 16).startswith(b"HTTP/1.1 101"):
            raise SystemExit("the stream was refused")
        client.setblocking(False)
    print("connected", flush=True)
    messages, began = 0, time.monotonic()
    while not select.select([sys.stdin], [], [], 0.04)[0]:
        for client in select.select(clients, [], [], 0)[0]:
            if not (data := client.recv(1 << 18)):
                return
            messages += data.count(b'"seq":')
            for payload in _PING.findall(data):
                client.send(_PONG + payload)
    print(messages / (time.monotonic() - began))


if __name__ == "__main__":
    _follow_streams(sys.argv[1], int(sys.argv[2]))
