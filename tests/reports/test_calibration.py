from testbed import calibrate
from tests.geodata.made_up_surveys import made_up

NAME = "</script><img src=x onerror=alert(1)>{{ 1 / 0 }}"


def test_the_page_works_offline_across_180_and_names_stay_text(open_page, tmp_path):
    survey = made_up(where=("disc", 100, 0), censored=0.2, mast=(-16.8, 179.999)).assign(site=NAME)
    result = calibrate(survey, tmp_path / "out", models=f"<b>{NAME}")
    page = open_page(tmp_path / "out" / "report.html", ready=False).page
    page.select_option("#site", label=NAME)
    assert page.locator(".leaflet-tooltip").last.inner_text() == NAME
    assert page.locator("#models tbody th").all_inner_texts() == result.models.model.tolist()
    assert page.evaluate("[...document.images].filter((image) => image.naturalWidth).length") == 7
    drawn = "Object.values(map_0._layers).flatMap((l) => l.getRadius ? [l.getLatLng().lng] : [])"
    longitudes = page.evaluate(drawn)
    assert len(longitudes) == len(result.spots) + 1
    assert max(longitudes) - min(longitudes) < 0.1
