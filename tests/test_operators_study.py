"""The worked study of withdrawn bids: its accounts on a market worked by hand, and its figure."""

import importlib
import sys

import matplotlib.image
import pytest

from tests.mechanisms.markets import on_paper


@pytest.fixture
def study(request, monkeypatch):
    monkeypatch.syspath_prepend(request.config.rootpath / "examples" / "studies")
    return importlib.import_module("operators")


def test_she_withdraws_the_bid_that_sets_her_own_price_only_where_that_pays(study):
    bids = [[({1}, 0.9)], [({1}, 0.7)], [({1}, 0.2)]]
    market = on_paper(*bids, operators=[study.SHE, study.SHE, "other"]).market
    rows = study.withdrawals(market, seed=1)
    revenue = {(r["mechanism"], r["reserve"], r["bids"]): round(r["revenue"], 9) for r in rows}
    assert revenue["district-vcg", 0, "true"] == 0.7
    assert revenue["district-vcg", 0, "withdrawn"] == 0.2
    assert revenue["district-vcg", 0.3, "withdrawn"] == 0.3
    assert revenue["vcg", 0, "true"] == revenue["vcg", 0, "withdrawn"] == 0.2


def test_it_ends_in_a_figure(study, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(study, "SCENARIO", study.SCENARIO.with_settings({"sites.count": 40}))
    monkeypatch.setattr(study, "VARY", {"sites.operators": [40, 1]})
    monkeypatch.setattr(sys, "argv", ["operators", "--runs", "2", "--out", str(tmp_path / "a.png")])
    study.main()
    assert "NaN" not in capsys.readouterr().out
    assert matplotlib.image.imread(tmp_path / "a.png").std() > 0.05
