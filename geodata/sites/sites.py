"""The sites of a study as arrays, and finding a site by the id that another file gives."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Floats
from geodata.earth import BBox, bbox_around, inside
from geodata.errors import InputError
from geodata.tables.cells import Skipped


@dataclass(frozen=True, eq=False)
class Sites:
    """Sites as parallel arrays.

    Attributes:
        ids: The unique id of each site, as text.
        names: The name of each site; empty where it has none.
        lat: Degrees north on WGS 84. NaN only for the nodes of a measured graph.
        lon: Degrees east, likewise.
        height_m: Height of the antenna above ground; NaN where not given.
        skipped: The rows of the file that gave no site, and why.
        merged: How many rows were further sightings of a site, and were merged into it.
        azimuth_deg: Where the antenna points, clockwise from north, from 0 up to 360; NaN where
            not given. This and the next two are None if the file has no such column.
        beamwidth_deg: Width of a sector antenna, above 0 and up to 360; NaN where not given.
        antenna: The name of the antenna's pattern file, as typed; empty where not given.
        operators: The name of each site's owner; empty where a site is its own operator. None
            unless the user has named a column for it.
    """

    ids: NDArray[np.object_]
    names: NDArray[np.object_]
    lat: Floats
    lon: Floats
    height_m: Floats
    skipped: tuple[Skipped, ...] = ()
    merged: int = 0
    azimuth_deg: Floats | None = None
    beamwidth_deg: Floats | None = None
    antenna: NDArray[np.object_] | None = None
    operators: NDArray[np.object_] | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, indices: ArrayLike) -> Self:
        """Return the sites at these indices, or where this mask is true."""
        rows = np.asarray(indices)
        if rows.dtype != np.bool_:
            rows = rows.astype(np.intp)
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    def crop(self, bbox: BBox, *, key: str = "sites.bbox") -> Self:
        """Return the sites inside the box, of which there must be one. `key` gave the box."""
        kept = inside(bbox, self.lat, self.lon)
        if not kept.any():
            around = [round(edge, 3) for edge in bbox_around(self.lat, self.lon, margin_km=0.1)]
            raise InputError(
                f"None of the {len(self):,} sites lies inside {key}, which covers "
                f"{[round(edge, 3) for edge in bbox]}. They lie in {around} (west, south, east, "
                f"north): change {key} or leave it out."
            )
        return self.take(kept)

    def sample(self, count: int, rng: np.random.Generator) -> Self:
        """Return `count` sites drawn uniformly, in the order that they have here.

        With one seed, a larger sample holds every smaller one.
        """
        if not 0 <= count <= len(self):
            raise InputError(
                f"sites.count is {count:,}, but there are {len(self):,} sites to draw from. "
                "Lower sites.count, or leave it out to use them all."
            )
        return self.take(np.sort(rng.permutation(len(self))[:count]))

    def anonymized(self) -> Self:
        """Return the sites without names, and with numbers in place of ids and operators.

        Operators are numbered in the order of their first sites.
        """
        operators = self.operators
        if operators is not None:
            names = dict.fromkeys(filter(None, operators))
            alias = {name: f"operator-{number}" for number, name in enumerate(names, 1)}
            operators = np.array([alias.get(name, "") for name in operators], dtype=object)
        no_names = np.full(len(self), "", dtype=object)
        return replace(self, ids=numbered_ids(len(self)), names=no_names, operators=operators)


def numbered_ids(count: int) -> NDArray[np.object_]:
    """Return the ids of sites that have none of their own: site-1, site-2 and so on."""
    return np.array([f"site-{number}" for number in range(1, count + 1)], dtype=object)


NO_SITE = -1

_MAC = re.compile(r"[0-9a-f]{2}(?:[:_.-]?[0-9a-f]{2}){5}")


class SiteLookup:
    """Finds a site's index by its id. An id that matches none exactly is compared by `loose_id`."""

    def __init__(self, ids: Iterable[str]) -> None:
        self._exact = {name: index for index, name in enumerate(ids)}

    def index(self, name: str) -> int:
        """Return the index of the site, or `NO_SITE`."""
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
