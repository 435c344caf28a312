import numpy as np
import pandas as pd
from PIL import ImageColor

from reports.coverage import coverage_html
from reports.palette import COLOURS, RAMP
from testbed.report_data import basemap

BOUNDS = (10.0, 40.0, 40.0, 70.0)  # tall enough for Mercator's stretch to show
NAME = "<img src=x onerror=alert(1)> {{ 7 * 7 }}"


def test_each_layer_paints_its_cells_and_tells_their_values(open_page, monkeypatch):
    monkeypatch.setattr("reports.coverage._MOST_CELLS", 4)
    cells = {
        "open_channels": [[0, 6], [1, 6]],
        "signal_dbm": [[-45.26, -95], [np.nan, -120]],
        "sinr_db": [[30, 4.5], [np.nan, -20]],
        "mbps": [[60, 0.01], [0, 0]],
        "site": [[2, 0], [np.nan, 0]],
    }
    layers = {name: np.float32(values).repeat(2, 0).repeat(2, 1) for name, values in cells.items()}
    sites = pd.DataFrame(
        {"id": ["a", "b", NAME], "lat": 69.0, "lon": 11.0, "on_air": [True, False, True]}
    )
    summary = {"bounds": BOUNDS, "resolution_m": 1e5, "period": 1, "channel": None}
    summary |= {"covered_km2": 5, "area_km2": 10, "people": 800, "people_with_channel_share": 0.25}
    html = coverage_html(layers, sites, summary, assumptions=[], basemap=basemap(None), version="1")
    reader = open_page(html, ready=False)
    page = reader.page
    page.wait_for_selector("#values td")
    assert "25.0% of the 800 people" in page.inner_text("#totals")
    assert "one in 2 each way" in page.inner_text(".subtitle")

    def point_at(*place):
        box, point = (
            page.locator(".folium-map").bounding_box(),
            page.evaluate("(place) => map_0.latLngToContainerPoint(place)", place),
        )
        return box["x"] + point["x"], box["y"] + point["y"]

    def values_at(*place):
        page.mouse.move(*point_at(*place))
        return page.locator("#values td").all_inner_texts()[1:]

    def shows(colour, *place):
        page.wait_for_function(
            "[...document.querySelectorAll('.leaflet-tile')].every((t) => t.style.opacity == 1)"
        )
        blend = np.dot([0.8, 0.2], [ImageColor.getrgb(c) for c in (colour, COLOURS["land"])])
        return np.abs(reader.picture().at(point_at(*place)) - blend).max() < 16

    assert values_at(55.5, 17) == ["60 Mbit/s", "−45.3 dBm", "30 dB", NAME, "0"]
    assert values_at(54.5, 17) == ["0 Mbit/s", "–", "–", "–", "1"]
    assert shows(RAMP[-1], 55.5, 17)
    assert shows(RAMP[0], 55.5, 33)
    assert shows(COLOURS["land"], 54.5, 17)
    page.get_by_label("open_channels").check()
    assert shows(COLOURS["lost"], 55.5, 17)
    assert shows(RAMP[0], 54.5, 17)
    assert "None" in page.inner_text("#layer-legend")
