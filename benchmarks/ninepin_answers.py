"""How soon a real gateway answers 9-pin commands over loopback TCP, while its deck moves."""

import itertools
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gateway.ninepin.codec import parse

COUNT = 5000
LIMIT_MS = 9
STUDIO = """
firewire.bus = "sim"
web.listen = "127.0.0.1:0"
machines.vtr1.type = "vtr"
ports = [{ url = "tcp://127.0.0.1:0", protocol = "sony9pin", machines = ["vtr1"] }]
"""
POLLS = ["STATUS SENSE 0A", "CURRENT TIME SENSE 03"] * 100
MOTIONS = ["PLAY", "SHUTTLE FORWARD 4x", "CUE UP 01:00:00:00"]


def measure(port: int) -> list[float]:
    commands = [bytes(parse(text)) for motion in MOTIONS for text in (motion, *POLLS)]
    times = []
    with socket.create_connection(("127.0.0.1", port), timeout=5) as line:
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for command in itertools.islice(itertools.cycle(commands), COUNT):
            time.sleep(0.002)
            start = time.perf_counter()
            line.sendall(command)
            line.recv(32)
            times.append(1000 * (time.perf_counter() - start))
    return times


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "studio.toml")).write_text(STUDIO)
        command = [Path(sys.executable).with_name("esgate"), "serve", config, "--state", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as gateway:
            try:
                ports = (re.search(r"tcp://\S+:(\d+):", line) for line in gateway.stdout or ())
                port = int(next(filter(None, ports))[1])
                time.sleep(3)  # for the web process to finish starting
                times = measure(port)
            finally:
                gateway.terminate()
    cuts = statistics.quantiles(times, n=100)
    print(
        f"9-pin answers: median {cuts[49]:.2f} ms, 99th percentile {cuts[98]:.2f} ms, worst "
        f"{max(times):.2f} ms; {sum(t > LIMIT_MS for t in times)} of {COUNT} over {LIMIT_MS} ms"
    )


if __name__ == "__main__":
    main()
