"""`geometry.npz`: what a report needs besides the tables, so that it needs no model or input."""

import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats, Ints
from mechanisms.masks import Masks, word_count
from testbed.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from geodata.stations.contours import Contours
    from testbed.geometry.area import Area


class Geometry(NamedTuple):
    """Conflicts as an adjacency list, and whichever of the rest a run has.

    Attributes:
        radius_m: The regions, by site, channel and radial.
        rules: The rule file that was applied, in UTF-8.
        haat_m: By site, where terrain gave it.
        less_congested: By site and band, where the rules ask.
        contour_corners: Longitude and latitude of the corners of all contours other than circles.
        contour_rings: Where each ring starts in `contour_corners`, and where the last ends.
        contour_start: Likewise, the rings of each row of the table of contours. A circle has none.
    """

    conflict_start: Ints
    conflict_neighbours: NDArray[np.int32]
    conflict_masks: Masks
    radius_m: NDArray[np.float32] | None = None
    rules: NDArray[np.uint8] | None = None
    haat_m: Floats | None = None
    less_congested: Flags | None = None
    contour_corners: Floats | None = None
    contour_rings: Ints | None = None
    contour_start: Ints | None = None

    def contours(self, table: "pd.DataFrame") -> "Contours":
        """Return a run's whole table of contours, joined with their polygons."""
        import shapely

        from geodata.stations.contours import Contours

        names = ("name", "channel", "lat", "lon", "radius_km")
        found = Contours.circles(*(table[name].to_numpy() for name in names))
        if self.contour_corners is None or self.contour_start is None:
            return found
        if len(self.contour_start) != len(table) + 1:
            raise InputError("geometry.npz belongs to another run: it does not fit contours.csv.")
        drawn = np.diff(self.contour_start) > 0
        offsets: Any = (self.contour_rings, np.unique(self.contour_start))
        polygon = shapely.GeometryType.POLYGON
        found.polygon[drawn] = shapely.from_ragged_array(polygon, self.contour_corners, offsets)
        found.shape[:] = table["shape"].to_numpy(object)
        return found


def geometry_of(area: "Area") -> Geometry:
    """Return what a run keeps of its area."""
    import shapely

    conflicts, permitted = area.conflicts, area.band.permitted
    kept = Geometry(conflicts.start, conflicts.neighbours, conflicts.masks, area.radius_m)
    if permitted is None:
        return kept
    masts, polygons = permitted.masts, permitted.contours.polygon
    kept = kept._replace(
        rules=np.frombuffer(permitted.rules.text.encode(errors="replace"), np.uint8),
        haat_m=None if np.array_equal(masts.haat_m, masts.height_m) else masts.haat_m,
        less_congested=permitted.less_congested if permitted.less_congested.size else None,
    )
    if shapely.is_missing(polygons).all():
        return kept
    _, corners, offsets = shapely.to_ragged_array(polygons)
    rings, start = (each.astype(np.int64) for each in offsets)
    return kept._replace(contour_corners=corners, contour_rings=rings, contour_start=start)


def contour_outlines(geometry: Geometry, contours: "pd.DataFrame") -> NDArray[np.object_]:
    """Return a polygon in longitude and latitude for each row of a run's table of contours."""
    return geometry.contours(contours).outlines()


def write_geometry(path: Path, geometry: Geometry) -> None:
    """Write what `numpy.savez_compressed` would, at a level of compression that is far quicker."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in geometry._asdict().items():
            if array is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)


def read_geometry(path: Path, *, sites: int, channels: int) -> Geometry:
    """Read the file, and check that it belongs to a run of that size."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            found = Geometry(**{name: stored[name] for name in Geometry._fields if name in stored})
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        cause = getattr(error, "strerror", None) or "it is damaged"
        raise InputError(f"{path} cannot be read: {cause}.") from None
    per_site = (found.haat_m, found.less_congested)
    fits = (
        found.conflict_start.shape == (sites + 1,)
        and found.conflict_neighbours.shape == (found.conflict_start[-1],)
        and found.conflict_masks.shape == (found.conflict_start[-1], word_count(channels))
        and (found.radius_m is None or found.radius_m.shape[:2] == (sites, channels))
        and all(by_site is None or len(by_site) == sites for by_site in per_site)
    )
    if not fits:
        raise InputError(f"{path} belongs to another run: it does not fit this one's sites.")
    return found
