"""Unlicensed sharing against the packet simulator ns-3: our error, and how much faster we are.

It needs g++ and ns-3.37, which is Debian 12's `libns3-dev`, and takes some minutes.
`python -m benchmarks.ns3 FILE` also stores the layouts with ns-3's results, as the tests read them.

ns-3 has no 802.11af. That standard is 802.11ac's 40 MHz channel on a clock 7.5 times slower, so
ns3.cc runs 802.11ac. Signals are raised to keep their ratio to the noise, and goodput is divided
by 7.5. An access point hears exactly the cells that she conflicts with, and clients hear all.
"""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from _aegis.arrays import Floats
from benchmarks.harness import Figure
from geodata.propagation.formulas import free_space, log_distance, two_ray
from testbed import build_market
from tests.testbed.sharing.layouts import CHANNEL, EIRP_DBM, errors, our_mbps, scenario_of

Layout = dict[str, Any]

SEED, SECONDS, SIZES, CLIENTS = 2027, 3.0, (6, 9, 12, 15), 4
# Per model: the default distance of a client, and about how far apart two sites still conflict.
RANGES_M = {"free-space": (200.0, 2100), "two-ray": (200.0, 1230), "log-distance": (103.5, 207)}
FREQUENCY_MHZ, SITE_HEIGHT_M, CLIENT_HEIGHT_M = 569.0, 10.0, 1.5
LEAST_SINR_DB = (4, 7, 9, 12, 16, 20, 21, 22, 27, 29)
SLOWDOWN = 7.5
NOISE_DBM, UNHEARD_DBM = -174 + 10 * np.log10(40e6) + 7, -200.0
LIBRARIES = [f"-lns3-{name}" for name in ("wifi", "propagation", "mobility", "network", "core")]


def measure(store: Path | None = None) -> list[Figure]:
    """Run random layouts, none of which the model was fitted to, through ns-3 and through us."""
    layouts = list(random_layouts())
    with tempfile.TemporaryDirectory() as folder:
        if why_not := build(program := Path(folder) / "ns3"):
            print(f"  skipped: {why_not}")
            return []
        before_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        theirs = [ns3_mbps(program, layout) for layout in layouts]
        their_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before_s
    if store:
        rows = (json.dumps(a | {"ns3_mbps": b}) for a, b in zip(layouts, theirs, strict=True))
        store.write_text("[\n" + ",\n".join(rows) + "\n]\n")

    for layout in layouts:  # the first runs compile, and load what later ones reuse
        our_mbps(layout)
    before_s = time.process_time()
    ours = [our_mbps(layout) for layout in layouts]
    our_s, error = time.process_time() - before_s, errors(ours, theirs)
    totals = 100 * error.totals
    return [
        Figure(
            "Error per access point as a share of a lone link, 90th percentile",
            100 * error.ninetieth,
            unit="%",
            at_most=5,
            detail=f"median {error.median:.1%}, of {sum(map(len, ours))} in {len(ours)} layouts",
        ),
        Figure(
            "Mean size of the error of a layout's total",
            abs(totals).mean(),
            unit="%",
            at_most=5,
            detail=f"from {totals.min():+.1f}% to {totals.max():+.1f}%, mean {totals.mean():+.1f}%",
        ),
        Figure(
            "Starved access points that we find",
            100 * error.starved_found / error.starved,
            unit="%",
            at_least=66.7,
            detail=f"{error.starved_found} of {error.starved}, and {error.starved_falsely} falsely",
        ),
        Figure(
            f"CPU time of ns-3 for {SECONDS:g} simulated seconds, against a whole run of ours",
            their_s / our_s,
            detail=f"{their_s:.0f} s against {our_s:.2f} s",
        ),
    ]


def random_layouts() -> Iterator[Layout]:
    """Scatter access points over squares in which each conflicts with about three others."""
    rng = np.random.default_rng(SEED)
    for model, (range_m, conflict_m) in RANGES_M.items():
        for size in SIZES:
            xy_m = rng.uniform(0, 0.8 * conflict_m * size**0.5, (size, 2)).round(1)
            yield {"model": model, "clients": CLIENTS, "range_m": range_m, "xy_m": xy_m.tolist()}


def build(program: Path) -> str | None:
    """Compile ns3.cc. Return the reason if that cannot be done."""
    advice = "On Debian 12: apt-get install g++ libns3-dev libgsl-dev"
    if not shutil.which("g++"):
        return f"g++ is not installed. {advice}"
    source = Path(__file__).with_suffix(".cc")
    command = ["g++", "-std=c++17", "-O1", str(source), "-o", str(program), *LIBRARIES]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if not result.returncode:
        return None
    first_error = next((line for line in result.stderr.splitlines() if "error" in line), "")
    return f"ns-3.37 is missing, or its program does not build ({first_error}). {advice}"


def ns3_mbps(program: Path, layout: Layout, seed: int = 1) -> list[float]:
    """Return the goodput of each access point in ns-3."""
    sites, clients = len(layout["xy_m"]), layout["clients"]
    cell = np.arange(sites).repeat(1 + clients)
    is_site = np.arange(len(cell)) % (1 + clients) == 0
    signal_dbm = _signals_dbm(layout, is_site)
    graph = build_market(scenario_of(layout)).graphs()[CHANNEL]
    conflict = nx.to_numpy_array(graph, [f"ap{i}" for i in range(sites)]) + np.eye(sites)
    signal_dbm[is_site[:, None] & (conflict[np.ix_(cell, cell)] == 0)] = UNHEARD_DBM
    # A client ignores frames that are well below those of her own access point.
    own_dbm = signal_dbm[np.arange(len(cell)), cell * (1 + clients)]
    heeds_dbm = np.where(is_site, NOISE_DBM + LEAST_SINR_DB[0], own_dbm - 4)

    numbers = [sites, clients, SECONDS, seed, *LEAST_SINR_DB]
    numbers += np.column_stack([heeds_dbm, signal_dbm]).ravel().tolist()
    text = " ".join(map(str, numbers))
    output = subprocess.check_output([program], input=text, text=True)
    return [round(float(mbps) / SLOWDOWN, 3) for mbps in output.split()]


def _signals_dbm(layout: Layout, is_site: Any) -> Floats:
    """Return what each node receives from each, as if in 40 MHz. All send at the same power."""
    bearing = 2 * np.pi * np.arange(layout["clients"]) / layout["clients"]
    around_m = np.append(0, layout["range_m"] * (np.sin(bearing) + 1j * np.cos(bearing)))
    place_m = (np.array(layout["xy_m"]) @ [1, 1j])[:, None] + around_m
    path = np.maximum(abs(place_m.reshape(-1, 1) - place_m.ravel()), 1), np.array(FREQUENCY_MHZ)
    height_m = np.where(is_site, SITE_HEIGHT_M, CLIENT_HEIGHT_M)
    loss_db = {
        "free-space": free_space(*path),
        "two-ray": two_ray(*path, height_m[:, None], height_m),
        "log-distance": log_distance(*path),
    }[layout["model"]]
    return np.asarray(EIRP_DBM - loss_db + 10 * np.log10(40 / 6))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(*measure(Path(sys.argv[1])), sep="\n")
