"""The tables of the supplements, one module each, and the dialects made of them."""

from esbus.dialects import atr, common, router, system, telecine, vtr
from esbus.table import Dialect

COMMON = Dialect("common", 0x01, system, common)
VTR = Dialect("vtr", 0x02, system, common, vtr)
ATR = Dialect("atr", 0x03, system, common, atr)
TELECINE = Dialect("telecine", 0x04, system, common, telecine)
ROUTER = Dialect("router", 0x05, system, common, router)

DIALECTS = {dialect.name: dialect for dialect in (COMMON, VTR, ATR, TELECINE, ROUTER)}
