"""All the sites of a large run, added up in the cells of a grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reports.layout.placement import KM_PER_DEGREE, Placement

_MOST_CELLS_ACROSS = 220
_LEAST_MEAN_SITES = 12  # with fewer in a cell, the picture would be mostly chance


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells of `width` by `height` degrees. Cell (0, 0) has its corner at `west` and `south`.

    `cells` has a row for each cell that holds a site: its `column`, `row`, area in `km2` and
    number of `sites`, and the sums that were asked for.
    """

    west: float
    south: float
    width: float
    height: float
    cells: pd.DataFrame


def density_grid(placement: Placement, by_site: pd.DataFrame) -> Grid:
    """Add up each column of `by_site`, which has a row per site, in cells that are about square."""
    west, south, east, north = placement.view
    narrowing = max(0.05, float(np.cos(np.radians((south + north) / 2))))
    height = max((east - west) * narrowing, north - south) / _MOST_CELLS_ACROSS
    while True:
        width = height / narrowing
        column = np.floor((placement.x - west) / width).astype(np.int64)
        row = np.floor((placement.y - south) / height).astype(np.int64)
        cells = by_site.assign(sites=1, column=column, row=row).groupby(["column", "row"]).sum()
        if len(cells) * _LEAST_MEAN_SITES <= len(by_site) or height > north - south:
            break
        height *= 1.3
    cells = cells.reset_index()
    lat = np.radians(south + (cells["row"].to_numpy(float) + 0.5) * height)
    km2 = KM_PER_DEGREE**2 * width * height * np.maximum(1e-3, np.cos(lat))
    return Grid(west, south, width, height, cells.assign(km2=km2))
