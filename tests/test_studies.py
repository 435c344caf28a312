"""Each worked study runs to its figure, on fewer sites and variants."""

import importlib
import sys

import matplotlib.image
import pytest

from tests.testbed.sweeps.cases import without_processes


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("lease_length", "0.25"),
        ("reserve_prices", "adaptive"),
        ("density", "unlicensed"),
        ("threshold", "delivers most"),
        ("ranking", "district-vcg"),
        ("wrong_model", "two-ray"),
    ],
)
def test_a_study_ends_in_a_figure(name, printed, request, monkeypatch, tmp_path, capsys):
    monkeypatch.syspath_prepend(request.config.rootpath / "examples" / "studies")
    study = importlib.import_module(name)
    monkeypatch.setattr(study, "SCENARIO", study.SCENARIO.with_settings({"sites.count": 40}))
    monkeypatch.setattr(study, "VARY", {key: values[:2] for key, values in study.VARY.items()})
    without_processes(monkeypatch)
    monkeypatch.setattr(sys, "argv", [name, "--runs", "2", "--out", str(tmp_path / "a" / "b.png")])
    study.main()
    output = capsys.readouterr().out
    assert printed in output
    assert "NaN" not in output
    assert matplotlib.image.imread(tmp_path / "a" / "b.png").std() > 0.05
