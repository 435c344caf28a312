"""Which auctions the reproduction holds."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from testbed.errors import InputError, InputWarning
from testbed.geometry.sites import cropped, read_site_file
from testbed.reproduction.single_auction import hold_auction
from testbed.scenario import Scenario
from testbed.sweeps.messages import collected_warnings
from testbed.sweeps.study import Study, Variant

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
        middle: The one of them at which prices are examined. Channels are at the largest.
        runs: Seeds at each size.
        optimum_runs: How many of those markets are also solved exactly.
        time_limit_s: For each of them, unless the scenario sets one.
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
        sites = read_site_file(section)
    count = len(cropped(section, sites))
    if count >= largest:
        return design
    sizes = tuple(size * count // largest for size in design.sizes)
    if sizes[0] < 1:
        least = largest // design.sizes[0]
        raise InputError(f"sites.file has {count} sites. The experiment needs at least {least}.")
    warnings.warn(
        f"sites.file has only {count:,} sites, so the markets have {sizes[0]:,} to {count:,} "
        f"buyers in place of {design.sizes[0]:,} to {largest:,}.",
        InputWarning,
        stacklevel=2,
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
    on_graph = scenario.with_settings(
        {"sites": None, "spectrum": None, "propagation": {"measured": graph}, "demand.trace": None}
    )
    variants: list[Variant] = []
    for size in design.sizes:
        detail = size in (design.middle, design.sizes[-1])
        variants += _variant_per_mechanism(
            scenario, {"sites.count": size}, GEOGRAPHIC, size, design, detail
        )
    for count in CHANNEL_COUNTS:
        channels = {"spectrum.channels": list(range(1, count + 1))}
        variants += _variant_per_mechanism(on_graph, channels, GRAPH, count, design, False)
    return Study(kind="reproduce", variants=tuple(variants), measure=hold_auction)


def _variant_per_mechanism(
    scenario: Scenario,
    settings: Mapping[str, Any],
    experiment: str,
    size: int,
    design: Design,
    detail: bool,
) -> Iterator[Variant]:
    for name, own in _MECHANISMS.items():
        yield Variant(
            labels={"experiment": experiment, "size": size, "mechanism": name},
            scenario=scenario.with_settings({**settings, **own}),
            runs=min(design.optimum_runs, design.runs) if name == OPTIMAL else design.runs,
            arguments={"detail": detail and name.startswith("aegis-")},
        )
