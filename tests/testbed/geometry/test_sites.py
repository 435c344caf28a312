import geopandas
import numpy as np
import pytest

from geodata.coasts import on_land
from geodata.earth import inside
from testbed import InputError, Scenario, simulate
from testbed.cli.scenario_options import build_scenario
from testbed.errors import InputWarning
from testbed.geometry.band import build_band
from testbed.geometry.sites import chosen_box, place_sites, site_numbers, study_area


def section(**keys):
    return Scenario(sites=keys).sites


def small_run(**sites):
    return simulate(Scenario(sites=sites, spectrum={"stations": "none"}, auction={"periods": 1}))


def test_generated_sites_of_a_place_stand_on_land():
    miami = section(place="Miami Beach", count=500)
    sites, anywhere = place_sites(miami, 1), place_sites(section(bbox=chosen_box(miami)), 1)
    assert on_land(anywhere.lat, anywhere.lon).mean() < 0.8
    assert on_land(sites.lat, sites.lon).all()
    assert inside(chosen_box(miami), sites.lat, sites.lon).all()


def test_an_ambiguous_place_says_which_was_taken():
    with pytest.warns(InputWarning, match='largest is taken: Portland, OR.*"Portland, ME'):
        place_sites(section(place="Portland", count=1), 1)


@pytest.mark.filterwarnings("error")
def test_us_rules_abroad_are_pointed_out_once():
    def band(place):
        return build_band(
            Scenario(sites={"place": place, "count": 5}, spectrum={"stations": "none"})
        )

    with pytest.warns(InputWarning, match=r"Kenya is outside the US.*spectrum\.rules") as caught:
        band("Nairobi")
    assert len(caught) == 1
    band("San Juan, Puerto Rico")


def test_a_place_crops_a_file(tmp_path):
    file = tmp_path / "sites.csv"
    file.write_text("id,lat,lon\nhall,39.9526,-75.1635\nairport,39.87,-75.24\nnyc,40.71,-74.01")
    for radius_km, ids in ((None, ["hall", "airport"]), (2, ["hall"])):
        sites = place_sites(section(file=file, place="Philadelphia, PA", radius_km=radius_km), 1)
        assert sites.ids.tolist() == ids
    with pytest.raises(InputError, match=r"None of the 3 sites lies inside sites\.place"):
        place_sites(section(file=file, place="Nairobi"), 1)


def test_the_saved_scenario_repeats_a_run_at_a_place(tmp_path):
    run = small_run(place="Portland, ME", count=30)
    assert run.summary["bbox"] == pytest.approx([-70.321, 43.612, -70.196, 43.703], abs=0.001)
    (tmp_path / "saved.toml").write_text(run.scenario.to_toml())
    assert simulate(Scenario.load(tmp_path / "saved.toml")).sites.equals(run.sites)


def test_one_area_at_a_time(tmp_path):
    with pytest.raises(InputError, match="place and bbox"):
        section(place="Nairobi", bbox=[0, 0, 1, 1])
    with pytest.raises(InputError, match="needs place"):
        section(radius_km=3)
    file = tmp_path / "scenario.toml"
    file.write_text("[sites]\nbbox = [0, 0, 1, 1]")
    assert build_scenario(file, place="Nairobi").sites.bbox is None
    file.write_text('[sites]\nplace = "Nairobi"\nradius_km = 3')
    assert build_scenario(file, settings=["sites.bbox=[0, 0, 1, 1]"]).sites.place is None


def test_far_outliers_do_not_stretch_the_study_area(shared):
    boston = section(file=shared / "sites" / "boston.kml")
    sites = place_sites(boston, 1)
    assert len(sites) == 231
    assert study_area(boston, sites) == pytest.approx([-71.1, 42.25, -71.05, 42.38], abs=0.1)


def test_a_run_on_a_projected_geodataframe():
    points = geopandas.points_from_xy([-75.16, -75.17], [39.95, 39.96], crs="EPSG:4326")
    run = small_run(file=geopandas.GeoDataFrame({"id": ["a", "b"]}, geometry=points).to_crs(2272))
    assert run.summary["bbox"] == pytest.approx([-75.17, 39.95, -75.16, 39.96])


def test_a_column_of_numbers_by_site(tmp_path):
    file = tmp_path / "sites.csv"
    file.write_text("id;lat;lon;Need;note\na;50,1;8;2,5;x\nb;;;7;\nc;50,2;8;;")
    numbers = site_numbers(section(file=file), "need")
    assert numbers.index.tolist() == ["a", "c"]
    np.testing.assert_array_equal(numbers, [2.5, np.nan])
    with pytest.raises(InputError, match="line 2: 'note' is not a number"):
        site_numbers(section(file=file), "note")
    with pytest.raises(InputError, match=r"needs a sites\.file"):
        site_numbers(section(), "need")
