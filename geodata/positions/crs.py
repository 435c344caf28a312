"""From a file's coordinate system to latitude and longitude on WGS 84."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from geodata.earth.bbox import inside, widen
from geodata.errors import InputError, InputWarning

if TYPE_CHECKING:
    from pyproj import CRS

# Agencies use a grid well beyond its official area.
_AREA_MARGIN_KM = 500


def parse_crs(crs: str, *, source: str) -> "CRS":
    """Return the coordinate system for an EPSG code, WKT or a PROJ string."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_user_input(crs.strip())
    except (CRSError, UnicodeError):
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(
            f"{source}: {crs[:60]!r} is not a known coordinate system for maps. "
            "Give its code with --crs, such as --crs EPSG:2263."
        )
    return system


def to_degrees(
    x: NDArray[np.float64], y: NDArray[np.float64], system: "CRS", *, source: str
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return longitudes and latitudes, infinite where a point lies outside the system."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if system.equals("EPSG:4326", ignore_axis_order=True):
        return x, y
    given = np.isfinite(x) & np.isfinite(y)
    if system.is_projected and given.any() and np.abs([x[given], y[given]]).max() <= 180:
        raise InputError(
            f"{source}: the coordinates look like degrees, but {system.name} is a projected "
            "system. Leave --crs out or, if the file itself names it, give --crs EPSG:4326."
        )
    try:
        transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        # pyproj takes an array of one element for a scalar, so lists are safer.
        lon, lat = np.array(transformer.transform(x.tolist(), y.tolist()), dtype=np.float64)
    except ProjError:
        raise InputError(
            f"{source}: {system.name} cannot be converted to latitude and longitude. "
            "Give another system with --crs."
        ) from None
    if system.area_of_use and given.any():
        area = widen(system.area_of_use.bounds, _AREA_MARGIN_KM)
        if inside(area, lat[given], lon[given]).mean() < 0.5:
            warnings.warn(
                f"{source}: most positions fall far outside the area that {system.name} is meant "
                "for. Check --crs, and that x and y are not swapped.",
                InputWarning,
                stacklevel=2,
            )
    return lon, lat
