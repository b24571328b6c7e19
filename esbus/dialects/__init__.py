"""The tables of the supplements, one module each, and the dialects made of them."""

from esbus.dialects import common, system, vtr
from esbus.table import Dialect

COMMON = Dialect("common", 0x01, system, common)
VTR = Dialect("vtr", 0x02, system, common, vtr)

DIALECTS = {dialect.name: dialect for dialect in (COMMON, VTR)}
