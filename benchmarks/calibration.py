"""`calibrate` on a million readings, and how often its 95% intervals hold the truth."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, best_of
from geodata.survey_fit import Scorer
from geodata.surveys import read_survey
from tests.geodata.made_up_surveys import made_up

READINGS = 1_000_000
SURVEYS = 200
LAYOUTS = {"disc": "spread over a disc", "near": "crowded near the mast", "drive": "along a drive"}
TRUTH = {"exponent": 3.4, "offset": 5, "shadowing": 8, "correlation distance": 100}

_CALIBRATE = """
import sys, testbed
from benchmarks.harness import peak_mebibytes
testbed.calibrate(sys.argv[1], sys.argv[2])
print(peak_mebibytes())
"""


def measure() -> list[Figure]:
    """Return the time and memory of a large survey, and the coverage on many small ones."""
    return [*_million(), *(_coverage(kind, share) for kind in LAYOUTS for share in (0, 0.3))]


def _million() -> list[Figure]:
    """Calibrate in a new process, on ten masts with a floor and hardly a spot measured twice."""
    where = ("disc", READINGS // 10, 0)
    masts = [(40 + number / 20, -75.2) for number in range(10)]
    parts = [
        made_up(seed, where=where, correlation_m=0, censored=0.3, mast=mast)
        for seed, mast in enumerate(masts)
    ]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "survey.csv")
        pd.concat(parts).round({"lat": 6, "lon": 6, "rssi_dbm": 1}).to_csv(file, index=False)
        command = [sys.executable, "-W", "ignore", "-c", _CALIBRATE, str(file), f"{folder}/out"]
        seconds, printed = best_of(lambda: subprocess.check_output(command, text=True), repeats=1)
    work = f"{READINGS:,} readings, from the file to the report"
    return [
        Figure(work, seconds, "s", at_most=60),
        Figure("Its peak memory", float(printed), "MiB", at_most=2048),
    ]


def _coverage(kind: str, censored: float) -> Figure:
    held = []
    for seed in range(SURVEYS):
        table = made_up(seed, where=(kind, 500, seed // 10), censored=censored)
        with warnings.catch_warnings(action="ignore"):
            scorer = Scorer.of(read_survey(table, defaults={"tx_height": 10, "height": 1.5}))
        fit = scorer.fit
        found = fit.slope(), fit.offset_db(), fit.shadowing_db()
        pairs = zip([*found, fit.correlation_m(scorer.correlogram)], TRUTH.values(), strict=True)
        held.append([estimate.low <= truth <= estimate.high for estimate, truth in pairs])
    percent = 100 * np.mean(held, axis=0)
    return Figure(
        f"Intervals that hold the exponent, {LAYOUTS[kind]}, {censored:.0%} below the floor",
        percent[0],
        "%",
        at_least=90,
        detail=", ".join(f"{name} {p:.0f}%" for name, p in zip(TRUTH, percent, strict=True)),
    )
