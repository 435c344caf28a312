"""Find the sites that another file refers to by id."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

NO_SITE = -1

_MAC = re.compile(r"[0-9a-f]{2}(?:[:_.-]?[0-9a-f]{2}){5}")


class SiteLookup:
    """Ids to positions. An id that matches none exactly is compared by `loose_id`."""

    def __init__(self, ids: Iterable[str]) -> None:
        self._exact = {name: index for index, name in enumerate(ids)}

    def index(self, name: str) -> int:
        """Return the position of the site, or `NO_SITE`."""
        if name in self._exact:
            return self._exact[name]
        for spelling in (unicodedata.normalize(form, name) for form in ("NFC", "NFD")):
            if spelling in self._exact:
                return self._exact[spelling]
        return self._loose.get(loose_id(name), NO_SITE)

    @cached_property
    def _loose(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for name, index in self._exact.items():
            key = loose_id(name)
            found[key] = NO_SITE if key in found else index
        return found


def loose_id(name: str) -> str:
    """Return what the spellings of one id have in common.

    They may differ in case, in Unicode form, by an apostrophe that guards against formulas, by the
    `.0` of 7.0, and by the colons of a MAC.
    """
    key = unicodedata.normalize("NFKC", name).strip().lstrip("'").casefold()
    key = key.removesuffix(".0") if key[:-2].isdigit() else key
    return re.sub("[:_.-]", "", key) if _MAC.fullmatch(key) else key
