import json
from pathlib import Path

import pandas as pd
import pytest

from testbed.cli import channels

INPUTS = ("--sites", "sites.csv", "--stations", "tv.csv", "--set", "spectrum.channels=[30,31,33]")


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    """1,000 kW at 300 m is protected to 96.8 km, and the second site is 98.8 km away."""
    (tmp_path / "tv.csv").write_text("name,channel,lat,lon,erp_kw,haat_m\n=KA,30,38,-98,1000,300\n")
    (tmp_path / "sites.csv").write_text("id,lat,lon\nnear,38,-98\nedge,38.89,-98\nfar,40,-98\n")


def test_out_has_a_row_for_each_site_and_channel(aegis, monkeypatch, tmp_path):
    monkeypatch.setattr(channels, "_SITES_AT_ONCE", 2)
    assert aegis("channels", *INPUTS, "--out", "why.csv").exit_code == 0
    table = pd.read_csv("why.csv").set_index(["id", "channel"])
    assert table.max_eirp_dbm.fillna(0).tolist() == [0, 16, 20, 0, 20, 20, 20, 20, 20]
    edge = table.loc["edge", 30]
    assert (edge.limit, edge.limited_by, edge.required_km) == ("co-channel", "'=KA", 4)
    assert edge.distance_km == pytest.approx(2, abs=0.6)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["sites.csv", "tv.csv", "why.csv"]


def test_out_can_be_given_back_as_power(aegis):
    first = aegis("channels", *INPUTS, "--out", "why.csv", "--json")
    again = aegis("channels", *INPUTS[:2], "--set", "spectrum.power=why.csv", "--json")
    assert json.loads(again.stdout)["sites"] == json.loads(first.stdout)["sites"]


def test_out_hides_ids_on_request_and_never_replaces_an_input(aegis):
    aegis("channels", *INPUTS, "--anonymize", "--out", "why.csv")
    assert "edge" not in Path("why.csv").read_text()
    refused = aegis("channels", *INPUTS, "--out", "tv.csv")
    assert (refused.exit_code, "=KA" in Path("tv.csv").read_text()) == (2, True)


def test_a_draft_made_from_the_printed_rules(aegis):
    Path("draft.toml").write_text(aegis("rules", "fcc-2012").stdout.replace("[4.0, 4.0]", "[1, 3]"))
    aegis("channels", *INPUTS, "--set", "spectrum.rules=draft.toml", "--out", "why.csv")
    assert pd.read_csv("why.csv").max_eirp_dbm[3] == 16
