"""The Enabler of the Plural Node Architecture: it connects the plugs of Transporters.

Three layers: plugs (`enabler`, `views`), A/M (`plan`, `network`) and the HAL (`hal`, `plugins`).
"""

from firewire.enabler.enabler import Enabler
from firewire.enabler.model import Change, ClockKey, ClockSetting, Direction, Kind, PlugKey, Wanted
from firewire.enabler.prepared import Prepared
from firewire.enabler.refusal import PatchCause, PatchRefusal
from firewire.enabler.views import DeviceInfo, Patch, PatchState, Plug, StreamInfo

__all__ = [
    "Change",
    "ClockKey",
    "ClockSetting",
    "DeviceInfo",
    "Direction",
    "Enabler",
    "Kind",
    "Patch",
    "PatchCause",
    "PatchRefusal",
    "PatchState",
    "Plug",
    "PlugKey",
    "Prepared",
    "StreamInfo",
    "Wanted",
]
