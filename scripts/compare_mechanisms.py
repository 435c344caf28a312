"""Print the table of docs/mechanisms.md: every mechanism against the optimum, on the same markets.

python scripts/compare_mechanisms.py --place 2000 google_2014.csv --place boston.csv none
"""

import argparse
import hashlib
import json
import sys
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from mechanisms import Market, MarketError, Metrics, run_auction
from testbed import InputError, Scenario, build_market

VARIANTS: list[tuple[str, dict[str, Any]]] = [
    ("vcg", {}),
    ("district-vcg", {}),
    ("posted-price", {}),
    ("aegis-mp", {"strategy": "eager"}),
    ("aegis-mp", {"resell_idle": True}),
    ("aegis-sg", {}),
    ("first-come", {}),
    ("aegis-mp", {}),
    ("aegis-mp", {"strategy": "reluctant", "resell_idle": True}),
    ("aegis-mp", {"strategy": "reluctant"}),
    ("veritas-ex", {}),
    ("crwdp", {}),
    ("nsr-mp", {}),
    ("district-vcg", {"district_size": 8}),
    ("district-vcg", {"district_size": 32}),
    ("district-vcg", {"reserve_price": 0.3}),
    ("posted-price", {"reserve_price": 0.3}),
    ("aegis-sg", {"reserve_price": 0.3}),
]
TIME_LIMIT_S = 600


class Trial(NamedTuple):
    """One market, the seed that it came from, and its optimal welfare."""

    seed: int
    market: Market
    optimum: float


def optimum(market: Market, cache: Path | None) -> float:
    """Return the proven optimum, from the cache if that holds this very market."""
    arrays = (value for value in vars(market).values() if hasattr(value, "dtype"))
    key = hashlib.sha256(b"".join(a.tobytes() for a in arrays if a.dtype.kind in "iuf")).hexdigest()
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    if key not in known:
        best = run_auction(market, "optimal", time_limit=TIME_LIMIT_S)
        if not best.proven:
            raise MarketError(f"the optimum of {market} was not proven in time; use fewer sites")
        known[key] = best.welfare
        if cache:
            cache.write_text(json.dumps(known))
    return float(known[key])


def trials(sites: str, stations: str, count: int, cache: Path | None) -> list[Trial]:
    """Build a place's markets on seeds from 1. `sites` is a number to generate, or a file."""
    section = {"count": int(sites)} if sites.isdigit() else {"file": sites}
    markets = {
        seed: build_market(Scenario(seed=seed, sites=section, spectrum={"stations": stations}))
        for seed in range(1, count + 1)
    }
    return [Trial(seed, market, optimum(market, cache)) for seed, market in markets.items()]


def row(mechanism: str, options: dict[str, Any], places: list[list[Trial]]) -> list[str]:
    """Return the welfare in each place, and the revenue and satisfaction in the first."""
    shown = (f"{key}={json.dumps(value)}".replace('"', "") for key, value in options.items())
    cells, others = [", ".join(f"`{word}`" for word in (mechanism, *shown))], list[str]()
    # The Clarke payments of a city are slow, and vcg's welfare is the optimum by definition.
    for place in places[:1] if mechanism == "vcg" else places:
        shares, revenues, satisfactions = [], [], []
        for seed, market, best in place:
            outcome = run_auction(market, mechanism, seed=seed, time_limit=TIME_LIMIT_S, **options)
            metrics = Metrics.of(market, outcome)
            shares.append(metrics.welfare / best)
            revenues.append(metrics.revenue / best)
            satisfactions.append(metrics.satisfaction)
        cells.append(f"{mean(shares):.3f} ({min(shares):.3f})")
        others = others or [f"{mean(revenues):.3f}", f"{mean(satisfactions):.3f}"]
    return cells + [""] * (1 + len(places) - len(cells)) + others


def main() -> None:
    """Build the markets, and print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--place",
        nargs=2,
        action="append",
        metavar=("SITES", "STATIONS"),
        help="a column: a number of sites or a file, and synthetic, none or a file of TV stations",
    )
    parser.add_argument("--markets", type=int, default=5, help="how many a place, on seeds from 1")
    parser.add_argument("--skip", nargs="*", default=[], help="mechanisms to leave out")
    parser.add_argument("--cache", type=Path, help="a file that keeps the optima between runs")
    asked = parser.parse_args()
    named = asked.place or [("2000", "synthetic")]
    places = [trials(sites, stations, asked.markets, asked.cache) for sites, stations in named]
    degrees = [mean(len(t.market.conflict_buyers) / len(t.market) for t in p) for p in places]
    print_row(["Mechanism", *(Path(sites).stem for sites, _ in named), "Revenue", "Satisfaction"])
    print("|---" * (len(places) + 3) + "|")
    print_row(["Buyers", *(f"{len(place[0].market):,}" for place in places), "", ""])
    print_row(["Mean degree", *(f"{degree:.1f}" for degree in degrees), "", ""])
    for mechanism, options in VARIANTS:
        if mechanism not in asked.skip:
            print_row(row(mechanism, options, places))


def print_row(cells: list[str]) -> None:
    """Print one line of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    try:
        main()
    except (InputError, MarketError) as error:
        sys.exit(f"error: {error}")
