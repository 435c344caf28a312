"""Fit protected-contour distances to the FCC's propagation curves, and print the fit's error.

    python scripts/fit_contours.py TABLES [--out geodata/stations/contour_fit.json]

TABLES is a folder with f5050_BAND.csv and f5010_BAND.csv for the bands low_vhf, high_vhf and uhf.
In each, the first row gives HAAT in m, the first column distance in km, and the cells the field
strength in dBu at 1 kW ERP.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import Akima1DInterpolator

from geodata.stations.curves import (
    BANDS,
    FIT_FILE,
    MAX_HAAT_M,
    MIN_ERP_DBK,
    MIN_HAAT_M,
    TvBand,
    fit_terms,
    fitted_km,
)

Floats = NDArray[np.float64]

DEGREE = 10
DISTANCES_KM = np.arange(1.5, 320, 0.05)
F5010_FROM_KM = 15


def field_dbu(table: Path, haat_m: Floats) -> Floats:
    """Interpolate one table to [height, DISTANCES_KM], by Akima's method as the FCC does."""
    cells = np.genfromtxt(table, delimiter=",")
    at_heights = Akima1DInterpolator(cells[0, 1:], cells[1:, 1:], axis=1, extrapolate=True)(haat_m)
    return Akima1DInterpolator(cells[1:, 0], at_heights, extrapolate=True)(DISTANCES_KM).T


def tabled_km(
    tables: Path, band: TvBand, erp_dbk: Floats, haat_m: Floats, *, digital: bool
) -> Floats:
    """Return the distance at which the field falls to the protected level, as [height, power]."""
    fields = field_dbu(tables / f"f5050_{band.name}.csv", haat_m)
    if digital:
        f5090 = 2 * fields - field_dbu(tables / f"f5010_{band.name}.csv", haat_m)
        fields = np.where(DISTANCES_KM < F5010_FROM_KM, fields, f5090)
    needed_dbu = (band.digital_dbu if digital else band.analog_dbu) - erp_dbk
    rows = []
    for field in np.minimum.accumulate(fields, axis=1):
        # Nearer than the tables reach, the field falls off as in free space.
        nearer = 10 ** (np.minimum(field[0] - needed_dbu, 0) / 20)
        rows.append(np.interp(-needed_dbu, -field, DISTANCES_KM) * nearer)
    return np.array(rows)


def sample(
    tables: Path, band: TvBand, *, digital: bool, steps: int
) -> tuple[Floats, Floats, Floats]:
    """Return power, height and distance at each point of a grid over the whole range."""
    erp_dbk = np.linspace(MIN_ERP_DBK, band.max_erp_dbk, steps)
    haat_m = np.geomspace(MIN_HAAT_M, MAX_HAAT_M, steps)
    distance_km = tabled_km(tables, band, erp_dbk, haat_m, digital=digital)
    return np.tile(erp_dbk, steps), np.repeat(haat_m, steps), distance_km.ravel()


def fit(tables: Path, band: TvBand, *, digital: bool) -> Floats:
    """Return coefficients for the log of distance that keep the worst error in km small."""
    erp_dbk, haat_m, distance_km = sample(tables, band, digital=digital, steps=70)
    power, height = fit_terms(band, erp_dbk, haat_m, degree=DEGREE)
    # An error in the logarithm times the distance is an error in km. The constant keeps the
    # smallest contours, which would otherwise count for nothing, right in proportion too.
    scale_km = distance_km + 10
    terms = np.einsum("n,ni,nj->nij", scale_km, power, height).reshape(len(scale_km), -1)
    target = np.log(distance_km) * scale_km
    weight = np.ones_like(target)
    for _ in range(6):  # Lawson's reweighting moves least squares towards the least worst case
        weighted = terms.T * weight
        coefficients = np.linalg.solve(weighted @ terms, weighted @ target)
        weight *= np.abs(terms @ coefficients - target) + 0.1
    return np.asarray(coefficients.reshape(DEGREE + 1, -1).round(6) + 0.0)


def main() -> None:
    """Fit every band and kind of station, and report the error on a finer grid."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path)
    parser.add_argument("--out", type=Path, default=FIT_FILE)
    arguments = parser.parse_args()
    entries = []
    for band in BANDS:
        for digital in (True, False):
            key = band.key(digital=digital)
            coefficients = fit(arguments.tables, band, digital=digital)
            erp_dbk, haat_m, true_km = sample(arguments.tables, band, digital=digital, steps=201)
            error_km = np.abs(fitted_km(band, coefficients, erp_dbk, haat_m) - true_km)
            print(f"{key:17} worst {error_km.max():.2f} km, mean {error_km.mean():.2f} km")
            rows = ",\n".join(f"  {json.dumps(row)}" for row in coefficients.tolist())
            entries.append(f' "{key}": [\n{rows}\n ]')
    arguments.out.write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
