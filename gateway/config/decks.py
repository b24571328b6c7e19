"""The settings of a machine's deck."""

from gateway.config.values import Milliseconds, Section


class LatencyConfig(Section):
    play: Milliseconds = 120
    record: Milliseconds = 200


class DeckSettings(Section):
    latency_ms: LatencyConfig = LatencyConfig()
