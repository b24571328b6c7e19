"""`esgate init` and `esgate check`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from gateway.config.endpoints import LineUrl
    from gateway.config.ports import PortConfig
    from gateway.config.schema import Config


def init() -> None:
    """Print a commented configuration."""
    from gateway.config import bundled

    print(bundled("example.toml"), end="")


def check(config: Annotated[Path, typer.Argument(help="A TOML file.")]) -> None:
    """Validate a configuration and print what it means."""
    from gateway.config import load_config

    settings = load_config(config)
    print(f"The configuration is valid: {describe_bus(settings)}.")
    for name, machine in settings.machines.items():
        device = f"device {machine.guid:016x}" if machine.guid else "a simulated device"
        latency = machine.latency_ms
        print(
            f"  {name} is a {machine.type} on {device}; latency {latency.play:g} ms to play, "
            f"{latency.record:g} ms to record; external time from {machine.external_time}"
        )
    for port in settings.ports:
        print(f"  {describe_port(settings, port, port.url)}")
    print(f"  console on {settings.web.url()}")
    for warning in settings.warnings():
        print(f"Warning: {warning}")


def describe_bus(config: "Config") -> str:
    bus = "SIMULATED devices" if config.firewire.bus == "sim" else "devices on /dev/fw*"
    return f"{bus} at {config.timeline.rate.name} fps"


def describe_port(config: "Config", port: "PortConfig", url: "LineUrl") -> str:
    places = []
    for name in port.machines:
        machine = config.machines[name]
        number = f" machine {machine.number}" if machine.number else ""
        on_esbus = port.protocol != "sony9pin"
        places.append(f"{name} {machine.address:04X}{number}" if on_esbus else name)
    return f"{port.protocol} on {url}: {', '.join(places)}"
