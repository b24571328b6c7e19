"""The settings of a Sony 9-pin port."""

from gateway.config.values import Section


class NinePinSettings(Section):
    """They stand among the port's other settings."""
