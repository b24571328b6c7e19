"""Parameters that Supplements 2 to 4 code alike."""

from enum import IntEnum

from esbus.compounds import KEYWORD, Record
from esbus.dialects.common import SuccessLevel
from esbus.kinds import BYTE, TIME, Choice, Raw
from esbus.timecode import Rate

LOCAL = 0xFF
"""As selected locally."""


class Switch(IntEnum):
    OFF = 0x00
    ON = 0x01


class LocalSwitch(IntEnum):
    OFF = 0x00
    ON = 0x01
    LOCAL = 0xFF


class ServoReference(IntEnum):
    AUTO = 0x00
    VIDEO_IN = 0x01
    EXTERNAL = 0x02
    LOCAL = 0xFF


class Validity(IntEnum):
    VALID = 0x00
    DERIVED = 0x01
    NOT_VALID = 0xFF


class FrameCount(IntEnum):
    FRAMES_24 = 0x00
    FRAMES_25 = 0x01
    FRAMES_30 = 0x02
    FRAMES_30_DROP = 0x12

    @classmethod
    def of(cls, rate: Rate) -> "FrameCount":
        return cls.FRAMES_30_DROP if rate.drop_frame else cls[f"FRAMES_{rate.nominal}"]


CODE_FROM_TAPE = Record({"validity": Choice(Validity), "time": TIME})
MOTION_TALLY = Record({"keyword": KEYWORD, "success": Choice(SuccessLevel)})
USERBITS = Record({"specification": BYTE, "groups": Raw(size=4)})
NO_USERBITS = {"specification": 0, "groups": bytes(4)}
