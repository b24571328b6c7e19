"""Every row of Supplement 5, chapter 2, and the byte examples of its chapter 1, section 5."""

from esbus import codec
from esbus.dialects import ROUTER
from tests.support.tables import check_table
from tests.support.wire import h

KEYWORDS = """
42 01 01 00 00 00 0C | CONNECT CROSSPOINT 1 1 0 12
43 02 0A FF FF FF FF | DISCONNECT CROSSPOINT 2 10 all all
46 47 | SPECIFIC MUTE SOURCES-TO-DESTINATION
48 FF FF 00 FF 01 00 | TEST CROSSPOINT all all 255 256
60 43 FF FF | PRESET SOURCE POINTER all
3F 07 47 | UPDATE SOURCES-TO-DESTINATION
27 03 24 09 00 00 00 42 01 01 00 03 00 07 | DEFINE EVENT 3 TIMELINE TIME 09:00:00:00 CONNECT CROSSPOINT 1 1 3 7
"""  # noqa: E501
FIELDS = """
41 03 | MATRIX POINTER 3
42 FF | LEVEL POINTER all
43 00 1F | SOURCE POINTER 31
44 FF FF | DESTINATION POINTER all
46 01 02 00 02 00 04 00 02 00 04 00 09 00 11 | DESTINATIONS-TO-SOURCE 1 2 2 [2, 4, 9, 17]
47 03 02 00 09 00 01 00 0B | SOURCES-TO-DESTINATION 3 2 9 [11]
48 01 02 00 03 00 00 | CROSSPOINT STATUS 1 2 3 []
49 01 02 00 03 00 | SOURCE SIGNAL STATUS 1 2 3 good
4A 01 02 00 00 00 1F 00 01 00 0F 00 | LEVEL CONFIGURATION 1 2 0 31 1 15 []
4A 01 02 0000 0009 0000 0007 01 0004 0005 0002 0003 | LEVEL CONFIGURATION 1 2 0 9 0 7 [4 5 2 3]
4B 01 02 02 0000 0001 0002 0003 0004 0005 0006 0007 | LEVEL BLOCK STATUS 1 2 [0 1 2 3, 4 5 6 7]
4E 01 02 00 03 00 03 4D 49 43 | SOURCE NAME 1 2 3 "MIC"
4F 01 02 00 03 00 00 | DESTINATION NAME 1 2 3 ""
"""


def test_the_router_table_has_the_standards_bytes():
    check_table(ROUTER, KEYWORDS, FIELDS, first_code=0x40)


def test_each_item_of_the_response_in_5_2_knows_its_place():
    items = "46 01 02 0000 0001 0003  46 01 02 0001 0000  46 01 02 001F 0001 0001"
    (response,) = codec.decode(h(f"23 01 {items} 02"), ROUTER)
    assert [(item.place, item.value["destinations"]) for item in response["items"]] == [
        ((1, 2, 0), (3,)),
        ((1, 2, 1), ()),
        ((1, 2, 31), (1,)),
    ]
