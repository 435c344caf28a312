"""Units of measurement: their spellings in headings and cells, and conversion between them."""

import functools
import math
import re
from dataclasses import dataclass

import numpy as np

from _aegis.arrays import Floats
from geodata.tables.headers import name_key, words


@dataclass(frozen=True)
class Unit:
    """A unit, which converts to the others of its quantity.

    `size` is in the quantity's base unit; for decibels it is the size of 0 dB. `spellings` holds
    what may be written in place of the symbol, divided by spaces.
    """

    quantity: str
    symbol: str
    size: float = 1.0
    spellings: str = ""
    decibels: bool = False


# The US survey foot is longer than the international one by two parts in a million.
_KINDS_OF_FEET = (
    "usft ftus footus feetus usfoot usfeet ussurveyfoot ussurveyfeet ussurveyft surveyfoot "
    "surveyfeet internationalfoot internationalfeet footinternational intlft intlfeet footintl"
)
_UNITS = (
    Unit("length", "m", 1, "meter meters metre metres metros metri mtr mtrs masl mamsl"),
    Unit("length", "ft", 0.3048, f"feet foot pieds pies {_KINDS_OF_FEET}"),
    Unit("length", "cm", 0.01, "centimeter centimeters centimetre centimetres"),
    Unit("length", "dm", 0.1, "decimeter decimeters decimetre decimetres"),
    Unit("length", "km", 1000, "kilometer kilometers kilometre kilometres"),
    Unit("power", "kW", 1000, "kilowatt kilowatts"),
    Unit("power", "W", 1, "watt watts"),
    Unit("power", "mW", 1e-3, "milliwatt milliwatts"),
    Unit("power", "MW", 1e6, "megawatt megawatts"),
    Unit("power", "dBm", 1e-3, "dbmw", decibels=True),
    Unit("power", "dBW", 1, decibels=True),
    Unit("power", "dBk", 1000, "dbkw", decibels=True),
    Unit("ratio", "dB", 1, "dbi", decibels=True),
    Unit("time", "h", 3600, "hr hrs hour hours"),
    Unit("time", "min", 60, "mins minute minutes"),
    Unit("time", "s", 1, "sec secs second seconds"),
    Unit("time", "ms", 1e-3, "millis millisecond milliseconds"),
    Unit("time", "d", 86400, "day days"),
    Unit("frequency", "MHz", 1e6),
    Unit("frequency", "GHz", 1e9),
    Unit("frequency", "kHz", 1e3),
    Unit("frequency", "Hz", 1),
    Unit("angle", "deg", 1, "degree degrees degs"),
    Unit("angle", "rad", 180 / math.pi, "radian radians"),
)
_BY_SYMBOL = {unit.symbol: unit for unit in _UNITS}
_SIGNS = {"'": "ft", "°": "deg", "º": "deg"}
# `words` splits at each change of case, so "dBmW" is three words.
_MOST_WORDS = 3


def units_like(symbol: str) -> list[str]:
    """Return the symbols of all units that convert to this one."""
    return [unit.symbol for unit in _UNITS if unit.quantity == _BY_SYMBOL[symbol].quantity]


@functools.cache
def spellings(like: str) -> dict[str, str]:
    """Return the symbol for each `name_key` that spells a unit of the same quantity as `like`."""
    return {
        name_key(spelling): symbol
        for symbol in reversed(units_like(like))  # so that "mw" is milliwatts
        for spelling in (symbol, *_BY_SYMBOL[symbol].spellings.split())
    }


def find_unit(text: str, like: str) -> str | None:
    """Return the symbol of the unit that `text` spells, or None if none converts to `like`."""
    text = _SIGNS.get(text.strip(), text.strip())
    return text if text in units_like(like) else spellings(like).get(name_key(text))


def split_unit(heading: str, like: str) -> tuple[list[str], str | None]:
    """Return a heading's words without its unit, and the unit's symbol if it names one."""
    parts = words(heading)
    for end in range(len(parts), 0, -1):
        for start in range(max(end - _MOST_WORDS, 0), end):
            if symbol := spellings(like).get("".join(parts[start:end])):
                if symbol == "mW" and re.search(r"\bMW\b", heading):
                    symbol = "MW"
                return [word for word in parts[:start] + parts[end:] if word != "in"], symbol
    signs = (find_unit(sign, like) for sign in _SIGNS if heading.rstrip(")] ").endswith(sign))
    return parts, next(signs, None)


def convert(values: Floats, unit: str, to: str) -> Floats:
    """Convert values between two units, given by symbol. What has no finite result is NaN."""
    source, target = _BY_SYMBOL[unit], _BY_SYMBOL[to]
    ratio = source.size / target.size
    with np.errstate(all="ignore"):
        if source.decibels and target.decibels:
            result = values + 10 * math.log10(ratio)
        else:
            result = (10 ** (values / 10) if source.decibels else values) * ratio
            result = 10 * np.log10(result) if target.decibels else result
    return np.where(np.isfinite(result), result, np.nan)
