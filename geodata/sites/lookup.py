"""Find the sites that another file refers to by id."""

import re
from collections.abc import Iterable
from functools import cached_property

NO_SITE = -1

_MAC = re.compile(r"[0-9a-f]{2}(?:[:_.-]?[0-9a-f]{2}){5}")


class SiteLookup:
    """Ids to positions. An id that matches none exactly may differ as a spreadsheet leaves it."""

    def __init__(self, ids: Iterable[str]) -> None:
        self._exact = {name: index for index, name in enumerate(ids)}

    def index(self, name: str) -> int:
        """Return the position of the site, or `NO_SITE`."""
        exact = self._exact.get(name)
        return self._loose.get(_loosely(name), NO_SITE) if exact is None else exact

    @cached_property
    def _loose(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for name, index in self._exact.items():
            key = _loosely(name)
            found[key] = NO_SITE if key in found else index
        return found


def _loosely(name: str) -> str:
    """Drop case, an apostrophe that guards against formulas, the `.0` of 7.0, a MAC's colons."""
    key = name.strip().lstrip("'").casefold()
    key = key.removesuffix(".0") if key[:-2].isdigit() else key
    return re.sub("[:_.-]", "", key) if _MAC.fullmatch(key) else key
