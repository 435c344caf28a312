"""Each worked study runs to its figure, on fewer sites and variants."""

import functools
import importlib
import sys

import matplotlib.image
import pytest

import testbed


@pytest.mark.parametrize(
    ("name", "printed"),
    [("lease_length", "0.25"), ("reserve_prices", "adaptive"), ("density", "unlicensed")],
)
def test_a_study_ends_in_a_figure(name, printed, request, monkeypatch, tmp_path, capsys):
    monkeypatch.syspath_prepend(request.config.rootpath / "examples" / "studies")
    study = importlib.import_module(name)
    monkeypatch.setattr(study, "SCENARIO", study.SCENARIO.with_settings({"sites.count": 40}))
    monkeypatch.setattr(study, "VARY", {key: values[:2] for key, values in study.VARY.items()})
    monkeypatch.setattr(
        testbed, "sweep", functools.partial(testbed.sweep, workers=1), raising=False
    )
    monkeypatch.setattr(sys, "argv", [name, "--runs", "2", "--out", str(tmp_path / "a" / "b.png")])
    study.main()
    output = capsys.readouterr().out
    assert printed in output
    assert "NaN" not in output
    assert matplotlib.image.imread(tmp_path / "a" / "b.png").std() > 0.05
