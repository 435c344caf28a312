"""The paper's two experiments: which auctions are held, and what is measured in each."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from geodata.measured import read_measured
from mechanisms.masks import sizes
from mechanisms.metrics import Metrics, utilization
from testbed.demand.model import DemandModel
from testbed.errors import InputError, warn
from testbed.geometry.area import Area
from testbed.geometry.sites import cropped, read_site_file
from testbed.leasing.loaded_plugins import prepare_auction
from testbed.scenario import Scenario
from testbed.snapshot import market_on
from testbed.streams import Stream
from testbed.sweeps.study import Study, Variant, collected_warnings

HIGH_PRICE = 0.2
LOW_JAIN_INDEX = 0.3
PRICE_STEPS = np.arange(101) / 100

MEANS = ("welfare", "revenue", "satisfaction", "utilization")
COUNTS = (
    "buyers",
    "conflicts",
    "winners",
    "winners_eccentric",
    "winners_paying_nothing",
    "winners_paying_much",
    "channels_priced",
    "channels_unfair",
    "proven",
)
METRICS = (*MEANS, *COUNTS, "bound")


def hold_auction(area: Area, scenario: Scenario, *, detail: bool) -> dict[str, Any]:
    """Hold one auction with a buyer at every site, and return the `METRICS`.

    Under a single-minded mechanism each buyer declares her most valuable bundle. That is the first
    she drew, with a uniform value, so she is exactly the paper's single-minded buyer and stays
    paired across mechanisms. `detail` adds figures per channel, and distributions.
    """
    market = market_on(area, scenario, DemandModel(scenario.demand))
    auction = prepare_auction(scenario.auction.mechanism, scenario.auction.options)
    outcome = auction(market, Stream.MECHANISM.of(scenario.seed))
    metrics = Metrics.of(market, outcome)
    price, jain = metrics.price_per_channel, metrics.jain_index
    figures: dict[str, Any] = {
        "welfare": metrics.welfare,
        "revenue": metrics.revenue if outcome.bound is None else None,  # the optimum sets no price
        "satisfaction": metrics.satisfaction,
        "utilization": float(metrics.used.mean()),
        "buyers": len(market),
        "conflicts": int(area.conflicts.edge_count),
        "winners": len(price),
        "winners_eccentric": int((metrics.eccentricity > 1).sum()),
        "winners_paying_nothing": int((price == 0).sum()),
        "winners_paying_much": int((price > HIGH_PRICE).sum()),
        "channels_priced": int((~np.isnan(jain)).sum()),
        "channels_unfair": int((jain < LOW_JAIN_INDEX).sum()),
        "proven": None if outcome.proven is None else int(outcome.proven),
        "bound": outcome.bound,
    }
    if detail:
        held = (sizes(masks[outcome.won]).tolist() for masks in (outcome.used, outcome.allocated))
        figures["channels"] = {
            "channel": list(market.channels),
            "open": (utilization(market.available, len(market.channels)) / len(market)).tolist(),
            "allocated": metrics.allocated.tolist(),
            "used": metrics.used.tolist(),
            "jain_index": [None if math.isnan(index) else index for index in jain.tolist()],
        }
        figures["paying_at_most"] = np.sort(price).searchsorted(PRICE_STEPS, "right").tolist()
        figures["holdings"] = [[*k, n] for k, n in sorted(Counter(zip(*held, strict=True)).items())]
    return figures


GEOGRAPHIC, GRAPH = "geographic", "graph"
SG, MP, OPTIMAL = "aegis-sg", "aegis-mp", "optimal"
BASELINES = ("crwdp", "nsr-mp", "veritas-ex")
CHANNEL_COUNTS = (6, 12, 24)

# The paper leaves parts of aegis-mp open. These are the other ways to read it than our default.
READINGS: dict[str, dict[str, Any]] = {
    "aegis-mp eager": {"auction.options.strategy": "eager"},
    "aegis-mp reluctant": {"auction.options.strategy": "reluctant"},
    "aegis-mp uncontested": {"auction.options.grant_uncontested": True},
}
_MECHANISMS = {
    **{name: {"auction.mechanism": name} for name in (SG, MP, *BASELINES, OPTIMAL)},
    **{name: {"auction.mechanism": MP, **options} for name, options in READINGS.items()},
}


@dataclass(frozen=True, kw_only=True)
class Design:
    """How large a reproduction is.

    Attributes:
        sizes: The numbers of buyers, ascending.
        middle: The size at which prices are examined. Channels are examined at the largest.
        runs: Seeds at each size.
        optimum_runs: How many of those markets are also solved exactly.
        time_limit_s: The limit for each exact solution, unless the scenario sets one.
    """

    sizes: tuple[int, ...]
    middle: int
    runs: int
    optimum_runs: int
    time_limit_s: float


FULL = Design(
    sizes=tuple(range(200, 2001, 200)), middle=1000, runs=200, optimum_runs=20, time_limit_s=60
)
QUICK = Design(sizes=(200, 600, 1000, 2000), middle=1000, runs=20, optimum_runs=3, time_limit_s=5)


def fitted(design: Design, scenario: Scenario) -> Design:
    """Scale the sizes down if the scenario's site file has fewer sites than the largest."""
    section, largest = scenario.sites, design.sizes[-1]
    if section.file is None:
        return design
    with collected_warnings():  # checking the variants gives them again
        sites = read_site_file(section, scenario.columns.sites)
    count = len(cropped(section, sites))
    if count >= largest:
        return design
    sizes = tuple(size * count // largest for size in design.sizes)
    if sizes[0] < 1:
        least = largest // design.sizes[0]
        raise InputError(f"sites.file has {count} sites. The experiment needs at least {least}.")
    warn(
        f"sites.file has only {count:,} sites, so the markets have {sizes[0]:,} to {count:,} "
        f"buyers in place of {design.sizes[0]:,} to {largest:,}."
    )
    return replace(design, sizes=sizes, middle=design.middle * count // largest)


def plan(scenario: Scenario, design: Design, graph: Path) -> Study:
    """Return both experiments: the scenario at each size, and the graph at each channel count."""
    if scenario.sites.count is not None:
        raise InputError("the reproduction sets sites.count itself. Leave it out.")
    if scenario.propagation.measured:
        raise InputError("leave propagation.measured out, and give the graph with --graph.")
    if "time_limit" not in scenario.auction.options:
        scenario = scenario.with_settings({"auction.options.time_limit": design.time_limit_s})
    unset = dict.fromkeys(("sites", "spectrum", "demand.trace", "columns"))
    on_graph = scenario.with_settings({**unset, "propagation": {"measured": graph}})
    markets = {(GEOGRAPHIC, n): scenario.with_settings({"sites.count": n}) for n in design.sizes}
    for count in CHANNEL_COUNTS:
        channels = list(range(1, count + 1))
        markets[GRAPH, count] = on_graph.with_settings({"spectrum.channels": channels})
    detailed = {(GEOGRAPHIC, design.middle), (GEOGRAPHIC, design.sizes[-1])}
    variants = tuple(
        Variant(
            labels={"experiment": experiment, "size": size, "mechanism": name},
            scenario=market.with_settings(settings),
            runs=min(design.optimum_runs, design.runs) if name == OPTIMAL else design.runs,
            arguments={"detail": (experiment, size) in detailed and name.startswith("aegis-")},
        )
        for (experiment, size), market in markets.items()
        for name, settings in _MECHANISMS.items()
    )
    return Study(kind="reproduce", variants=variants, measure=hold_auction)


ACCESS_POINTS = 78
AREA_KM2 = 7.0
# Discs of this radius would just cover the area if the access points stood on a square grid.
COVERAGE_KM = math.sqrt(AREA_KM2 / ACCESS_POINTS / 2)


@dataclass(frozen=True)
class PaperGraph:
    """The second experiment's graph: sites from 0, and pairs that conflict on every channel."""

    sites: int
    pairs: list[tuple[int, int]]

    def as_graphml(self) -> str:
        """Return the graph as a file that `propagation.measured` takes."""
        graph: nx.Graph[int] = nx.empty_graph(self.sites)
        graph.add_edges_from(self.pairs)
        return "\n".join(nx.generate_graphml(graph)) + "\n"


def generated_graph(seed: int) -> PaperGraph:
    """Scatter the paper's 78 access points over 7 km²; two conflict if their coverage overlaps."""
    places_km = math.sqrt(AREA_KM2) * Stream.SITES.of(seed).random((ACCESS_POINTS, 2))
    every = combinations(range(ACCESS_POINTS), 2)
    pairs = [(a, b) for a, b in every if math.dist(places_km[a], places_km[b]) <= 2 * COVERAGE_KM]
    return PaperGraph(ACCESS_POINTS, pairs)


def measured_graph(path: Path, scenario: Scenario) -> PaperGraph:
    """Read a graph. The experiment has channels of its own, so a conflict on any counts on all."""
    dbm, columns = scenario.propagation.threshold_dbm, scenario.columns.measured
    measured = read_measured(path, channels=None, threshold_dbm=dbm, columns=columns)
    count, conflicts = len(measured.ids), measured.conflicts
    a, b = np.repeat(np.arange(count), np.diff(conflicts.start)), conflicts.neighbours
    keep = (a < b) & conflicts.masks.any(axis=1)
    return PaperGraph(count, list(zip(a[keep].tolist(), b[keep].tolist(), strict=True)))
