"""Numbers that carry their unit, such as `15. kW` or `820 ft`."""

import math
from collections.abc import Mapping
from string import ascii_letters

from geodata.tables.numerals import parse_number

KW_PER = {"kw": 1.0, "w": 1e-3, "watts": 1e-3}
M_PER = {"m": 1.0, "meters": 1.0, "metres": 1.0, "ft": 0.3048, "feet": 0.3048}


def with_unit(cell: str, factors: Mapping[str, float], *, bare: float = math.nan) -> float:
    """Convert by the unit in the cell, or by `bare` if it has none. NaN if that cannot be done."""
    digits = cell.rstrip(ascii_letters)
    unit = cell[len(digits) :].lower()
    return parse_number(digits) * (factors.get(unit, math.nan) if unit else bare)
