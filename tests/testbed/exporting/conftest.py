import pandas as pd
import pytest

from testbed import Scenario, simulate

AWKWARD_IDS = ["007", "=1+1", "<b>&amp;</b> ]]> $[name]", "Café, 東京", "NA"]


@pytest.fixture(scope="session")
def date_line(tmp_path_factory):
    """A saved run of five sites around longitude 180, with a station that closes channel 30."""
    folder = tmp_path_factory.mktemp("date-line")
    stations = folder / "stations.csv"
    stations.write_text("name,channel,lat,lon,erp_kw,haat_m\n<i>TV</i>,30,-16.7,179.9,100,300\n")
    sites = pd.DataFrame(
        {
            "id": AWKWARD_IDS,
            "name": ["<script>alert(1)</script>", "@SUM(A1)", "", "bell\x07", "secret-name"],
            "operator": ["North", "South", "North", "South", "North"],
            "lat": [-16.8, -16.8, -16.803, -16.9, -16.8],
            "lon": [179.998, -179.998, 180.0, -179.9, 179.5],
        }
    )
    scenario = Scenario(
        sites={"file": sites, "operator_column": "operator"},
        spectrum={"stations": stations, "channels": [30, 31, 35]},
        demand={"arrivals_per_hour": 5},
        auction={"periods": 6},
    )
    run = simulate(scenario)
    run.save(folder / "run", report=False)
    return run, folder / "run"


@pytest.fixture
def measured(tmp_path):
    """A saved run on a measured graph, whose sites have no positions."""
    (tmp_path / "edges.csv").write_text("a,b,channel\nx,y,21\ny,z,21\nx,y,22\n")
    run = simulate(
        Scenario(propagation={"measured": tmp_path / "edges.csv"}, auction={"periods": 2})
    )
    run.save(tmp_path / "measured", report=False)
    return run, tmp_path / "measured"
