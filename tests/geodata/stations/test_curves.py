import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.stations.curves import BANDS, FIT_FILE, contour_km, fitted_km

ROOT = Path(__file__).parents[3]


def tolerance_km(channel):
    return np.where(channel >= 14, 1.5, 2.0)


def test_distances_computed_with_the_fcc_program(shared):
    rows = pd.read_csv(shared / "radio/fcc_curves/reference_computed_with_fcc_code.csv")
    ours_km = contour_km(rows.channel, rows.erp_kw, rows.haat_m, rows.curve == "F(50,90)")
    assert len(rows) == 162
    assert np.abs(ours_km - rows.distance_km).max() < 0.85  # the figure in docs/spectrum.md


def test_published_distances_to_other_field_strengths(shared):
    """A field 10 dB lower is reached where a station 10 dB stronger has its contour."""
    rows = pd.read_csv(shared / "radio/fcc_curves/reference_published.csv")
    rows = rows[rows.curve != "F(50,10)"]
    digital, bands = rows.curve == "F(50,90)", [rows.channel < 7, rows.channel < 14]
    protected = np.where(digital, np.select(bands, [28, 36], 41), np.select(bands, [47, 56], 64))
    erp_kw = rows.erp_kw * 10 ** ((protected - rows.field_dbu) / 10)
    licensed = erp_kw <= np.select(bands, [100, 316], 5000)
    error_km = np.abs(contour_km(rows.channel, erp_kw, rows.haat_m, digital) - rows.distance_km)
    assert licensed.sum() == 5
    assert (error_km < tolerance_km(rows.channel))[licensed].all()


@pytest.mark.parametrize(("band", "channel"), [("low_vhf", 3), ("high_vhf", 9), ("uhf", 40)])
@pytest.mark.parametrize("digital", [True, False])
def test_every_cell_of_the_tables_in_the_licensed_range(shared, band, channel, digital):
    """No interpolation here: each cell says which power puts the contour at its distance."""
    folder = shared / "radio/fcc_curves"
    field = pd.read_csv(folder / f"f5050_{band}.csv", index_col=0)
    if digital:
        f5090 = 2 * field - pd.read_csv(folder / f"f5010_{band}.csv", index_col=0)
        field = pd.concat([field[field.index < 15], f5090.dropna()])
    protected = {3: (47, 28), 9: (56, 36), 40: (64, 41)}[channel][digital]
    erp_kw = 10 ** ((protected - field.to_numpy()) / 10)
    licensed = (erp_kw >= 1e-4) & (erp_kw <= {3: 100, 9: 316, 40: 5000}[channel])
    ours_km = contour_km(channel, erp_kw, field.columns.astype(float), digital)
    error_km = np.abs(ours_km - field.index.to_numpy()[:, None])
    assert licensed.sum() > 50
    assert error_km[licensed].max() < tolerance_km(channel)


def test_the_script_makes_the_fit_that_is_shipped(shared, tmp_path):
    script, out = ROOT / "scripts/fit_contours.py", tmp_path / "fit.json"
    command = [sys.executable, script, shared / "radio/fcc_curves", "--out", out]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    fresh, shipped = json.loads(out.read_text()), json.loads(FIT_FILE.read_text())
    assert fresh.keys() == shipped.keys()
    points = np.linspace(-40, 20, 50), np.geomspace(1600, 30, 50)
    for key in shipped:
        band = next(band for band in BANDS if key.startswith(band.name))
        ours, theirs = (fitted_km(band, np.array(fit[key]), *points) for fit in (fresh, shipped))
        np.testing.assert_allclose(ours, theirs, atol=0.02)
    assert max(float(line.split()[2]) for line in printed.splitlines()) < 1.2


def test_haat_is_clamped():
    low, floor, ceiling, high = contour_km(30, 100, [-363, 30, 1600, 3000], True)
    assert low == floor < ceiling == high


@given(st.integers(2, 69), st.floats(-80, 37), st.floats(30, 1600), st.booleans())
def test_more_power_reaches_farther_even_outside_the_fitted_range(channel, dbk, haat_m, digital):
    near_km, far_km = contour_km(channel, 10 ** (np.array([dbk - 1, dbk]) / 10), haat_m, digital)
    assert 0 < near_km < far_km < 400
