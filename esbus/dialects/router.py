"""Routing switcher messages (EBU Tech 3245 Supplement 5, chapter 2)."""

from esbus.compounds import FIELD, ITEM, Counted, Record
from esbus.kinds import BYTE, Coordinate, Kind, NamedCode, Number, Text
from esbus.table import Field, Keyword

ALL_MATRICES = ALL_LEVELS = 0xFF
ALL_SOURCES = ALL_DESTINATIONS = 0xFFFF
SIGNAL_GOOD = 0x00

_PLUG = Number(2)
_CROSSPOINTS = {"matrix": Coordinate(1), "level": Coordinate(1), "source": Coordinate(2), "destination": Coordinate(2)}
_BLOCK = dict.fromkeys(("first_source", "last_source", "first_destination", "last_destination"), _PLUG)
_BLOCKS = Counted(Record(_BLOCK), 1)
_PLUGS = Counted(_PLUG, 2)
_NAME = Text(count_size=2)

CONNECT_CROSSPOINT = Keyword(0x42, "CONNECT CROSSPOINT", "CONC", params=_CROSSPOINTS)
DISCONNECT_CROSSPOINT = Keyword(0x43, "DISCONNECT CROSSPOINT", "DISC", params=_CROSSPOINTS)
SPECIFIC_MUTE = Keyword(0x46, "SPECIFIC MUTE", "SPMU", params={"field": FIELD})  # the index prints no mnemonic
TEST_CROSSPOINT = Keyword(0x48, "TEST CROSSPOINT", "TESC", aliases=("TEST CROSSPOINTS",), params=_CROSSPOINTS)
PRESET = Keyword(0x60, "PRESET", "PRST", params={"item": ITEM})

MATRIX_POINTER = Field(0x41, "MATRIX POINTER", "MPOI", value=Coordinate(1), default=ALL_MATRICES, presettable=True)
LEVEL_POINTER = Field(0x42, "LEVEL POINTER", "LPOI", value=Coordinate(1), default=ALL_LEVELS, presettable=True)
SOURCE_POINTER = Field(0x43, "SOURCE POINTER", "SPOI", value=Coordinate(2), default=ALL_SOURCES, presettable=True)
DESTINATION_POINTER = Field(0x44, "DESTINATION POINTER", "DPOI", value=Coordinate(2), default=ALL_DESTINATIONS, presettable=True)

_BY_LEVEL = {"matrix": MATRIX_POINTER, "level": LEVEL_POINTER}
_BY_SOURCE = {**_BY_LEVEL, "source": SOURCE_POINTER}
_BY_DESTINATION = {**_BY_LEVEL, "destination": DESTINATION_POINTER}


def _array(code: int, name: str, mnemonic: str, pointers: dict[str, Field], contents: dict[str, Kind], *, presettable: bool = False) -> Field:
    """Each item starts with its own place."""
    place = {member: BYTE if member in _BY_LEVEL else _PLUG for member in pointers}
    return Field(code, name, mnemonic, value=Record({**place, **contents}), pointers=pointers, presettable=presettable)


DESTINATIONS_TO_SOURCE = _array(0x46, "DESTINATIONS-TO-SOURCE", "DTOS", _BY_SOURCE, {"destinations": _PLUGS})
SOURCES_TO_DESTINATION = _array(0x47, "SOURCES-TO-DESTINATION", "STOD", _BY_DESTINATION, {"sources": _PLUGS})
CROSSPOINT_STATUS = _array(0x48, "CROSSPOINT STATUS", "CSTA", _BY_DESTINATION, {"bad_sources": _PLUGS})
SOURCE_SIGNAL_STATUS = _array(0x49, "SOURCE SIGNAL STATUS", "SSTA", _BY_SOURCE, {"code": NamedCode({"good": SIGNAL_GOOD})})
LEVEL_CONFIGURATION = _array(0x4A, "LEVEL CONFIGURATION", "LECO", _BY_LEVEL, {**_BLOCK, "absent_blocks": _BLOCKS})
LEVEL_BLOCK_STATUS = _array(0x4B, "LEVEL BLOCK STATUS", "LEBS", _BY_LEVEL, {"missing_blocks": _BLOCKS})
SOURCE_NAME = _array(0x4E, "SOURCE NAME", "SNAM", _BY_SOURCE, {"name": _NAME}, presettable=True)
DESTINATION_NAME = _array(0x4F, "DESTINATION NAME", "DNAM", _BY_DESTINATION, {"name": _NAME}, presettable=True)
