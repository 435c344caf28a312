"""Polygons with a channel and a name, which are protected just as they are drawn."""

import numpy as np
import shapely

from geodata.earth.projection import unwrapped
from geodata.errors import InputError, warn
from geodata.rules.channels import BandPlan
from geodata.stations.contours import PUBLISHED, Contours
from geodata.stations.formats import plain
from geodata.stations.formats.features import Features, polygons_in
from geodata.stations.formats.rows import no_channel_of
from geodata.stations.model import DrawnAreas
from geodata.tables.cells import account_for
from geodata.tables.read import Skipped

# An edge is straight in degrees, and so curved on the ground. In steps this short it is off by 1 m.
_LONGEST_EDGE_DEG = 0.05


def read(features: Features, plan: BandPlan) -> DrawnAreas:
    """Return a contour for each polygon. A feature of several parts gives several."""
    table, source = features.table, features.table.source
    if (column := table.find(*plain.CHANNEL)) is None:
        raise InputError(
            f"{source}: its features have no attribute named channel. Give each polygon a channel "
            "and a name. The FCC's own contour files have none: name those in spectrum.contours, "
            "and a list of stations in spectrum.stations."
        )
    skipped, found = [], []
    rows = zip(table.lines.tolist(), plain.texts(table, *plain.NAME), strict=True)
    for (line, name), channel, shape in zip(
        rows, table.numbers(column), features.shapes, strict=True
    ):
        lon, lat = shapely.get_coordinates(shape).T
        if channel not in plan.low_edge_mhz:
            skipped.append(Skipped(line, no_channel_of(plan)))
        elif not ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all():
            skipped.append(Skipped(line, "corners that are not longitude and latitude in degrees"))
        elif parts := [part for polygon in polygons_in(shape) for part in _repaired(polygon)]:
            found += [(name or f"line {line}", channel, part) for part in parts]
        else:
            skipped.append(Skipped(line, "no polygon that can be read"))
    if not found:
        raise InputError(f"{source} holds no usable polygon; {account_for(skipped)}.")
    if skipped:
        warn(f"{source}: {account_for(skipped)}.")

    names, channels, drawn = zip(*found, strict=True)
    lon, lat = shapely.get_coordinates(shapely.centroid(drawn)).T
    polygons = shapely.segmentize(drawn, _LONGEST_EDGE_DEG)
    return DrawnAreas(
        Contours.polygons(names, channels, lat, lon, polygons, PUBLISHED), (*skipped,)
    )


def _repaired(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    """Join up a polygon that crosses longitude 180, and split one whose edge crosses itself."""
    first_lon = unwrapped(polygon.exterior.coords[0][0], 0)
    joined = shapely.transform(
        polygon, lambda xy: np.column_stack([unwrapped(xy[:, 0], first_lon), xy[:, 1]])
    )
    valid = shapely.make_valid(joined, method="structure", keep_collapsed=False)
    return polygons_in(valid)
