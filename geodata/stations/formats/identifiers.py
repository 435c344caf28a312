"""The FCC's service codes, statuses and file numbers, as far as contours depend on them."""

import re

from geodata.tables.headers import name_key

_LOW_POWER_SERVICES = frozenset({"ca", "tx", "dc", "ld", "dca", "lpd", "lpt", "drt"})
# In the older file numbers the letters end with the service: BLDTA is a digital Class A licence.
_LOW_POWER_FILE = re.compile(r"B[A-Z]{1,4}(?:D[TV][ALT]|T[TV][AL]?)\d{6}")
_PERMITS = frozenset({"cp", "cpmod", "permit", "constructionpermit"})


def join_keys(*numbers: str) -> tuple[str, ...]:
    """Return file numbers or LMS ids in a form that does not depend on who wrote them down."""
    bare = (re.sub(r"[^A-Z0-9]", "", number.upper()) for number in numbers)
    keys = (re.sub(r"^(?:BLANK|LMS)?0*", "", number) for number in bare)
    return tuple(filter(None, keys))


def is_low_power(service: str, keys: tuple[str, ...] = ()) -> bool:
    """Tell a Class A, low-power or translator station by its service code or file number."""
    return name_key(service) in _LOW_POWER_SERVICES or any(map(_LOW_POWER_FILE.match, keys))


def is_permit(status: str) -> bool:
    """Tell whether a status is that of a construction permit."""
    return name_key(status) in _PERMITS
