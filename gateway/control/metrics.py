"""What the core measures about itself, for /metrics."""

from prometheus_client import CollectorRegistry, Gauge, Histogram, generate_latest

from firewire.clock import SECOND
from gateway.control import calls
from gateway.control.server import ControlServer
from gateway.core import Core

_LATENESS_BUCKETS = (1e-6, 1e-5, 1e-4, 1e-3, 5e-3, 0.02, 0.1)


def offer_metrics(core: Core, server: ControlServer) -> None:
    registry = CollectorRegistry()
    lateness = Histogram(
        "esgate_trigger_lateness_seconds",
        "From a timed action's deadline to the engine performing it",
        buckets=_LATENESS_BUCKETS,
        registry=registry,
    )
    core.engine.on_report = lambda report: lateness.observe(report.lateness / SECOND)
    online = Gauge("esgate_machine_online", "1 while it answers", ["machine"], registry=registry)

    async def read(_call: calls.ReadMetrics) -> str:
        for name, machine in core.machines.items():
            online.labels(name).set(machine.online)
        return generate_latest(registry).decode()

    server.handle(calls.ReadMetrics, read)
