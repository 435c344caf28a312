import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from reports.layout.backdrop import density_grid
from reports.layout.placement import place
from tests.reports.runs import make_run


@pytest.mark.parametrize(("lat", "lon"), [(0, 10), (60, 179.9)])
def test_an_even_scatter_has_its_true_density_and_no_site_is_lost(lat, lon):
    north, east = np.random.default_rng(1).uniform(0, 0.2, (2, 6000))
    places = zip(lat + north, (lon + east + 180) % 360 - 180, strict=True)
    run = make_run({str(i): point for i, point in enumerate(places)})
    cells = density_grid(place(run), pd.DataFrame({"twice": np.full(6000, 2)})).cells
    corners = lon + np.array([0, 0.2, 0.2, 0]), lat + np.array([0, 0, 0.2, 0.2])
    km2 = Geod(ellps="WGS84").polygon_area_perimeter(*corners)[0] / 1e6
    whole = cells[(cells["column"] < cells["column"].max()) & (cells["row"] < cells["row"].max())]
    assert whole["sites"].sum() / whole["km2"].sum() == pytest.approx(6000 / km2, rel=0.02)
    assert (cells["sites"].sum(), cells["twice"].sum()) == (6000, 12000)
