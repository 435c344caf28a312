"""Pages other than a run's."""

import folium

from reports.page.document import OfflineMap, render_page
from testbed.report_data import basemap

BOSTON = (-71.3, 42.2, -70.7, 42.5)


def page_with_a_map():
    offline_map = OfflineMap(BOSTON, basemap(BOSTON))
    folium.CircleMarker([42.35, -70.8], 20, fill=True, fill_opacity=1, color="#f00").add_to(
        offline_map
    )
    page = render_page("base", version="1", maps=[offline_map])
    box = f'<div id="{offline_map.get_name()}" style="height: 600px"></div>'
    return page.replace("<footer>", f"{box}<footer>")


def test_a_map_carries_its_coast_under_its_layers(open_page):
    reader = open_page(page_with_a_map(), ready=False)
    reader.page.wait_for_selector(".leaflet-control-scale")
    picture = reader.picture()

    def area(colour, place):
        point = reader.page.evaluate("(place) => map_0.latLngToContainerPoint(place)", place)
        return picture.area(colour, (point["x"], point["y"]), 2)

    assert area("water", [42.42, -70.77]) == area("#f00", [42.35, -70.8]) == 25
    assert area("water", [42.3, -71.25]) == 0
    assert "GeoNames" in reader.page.inner_text(".leaflet-control-attribution")


def test_the_same_layers_give_the_same_page():
    assert page_with_a_map() == page_with_a_map()
