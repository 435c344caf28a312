"""What do the seller and the users lose when an operator withdraws her losing bids?

She is assumed to know which of her sites would lose if all bids were true, and whether withdrawing
those pays, as if the same auction had been held before. Every other operator bids truthfully.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from plotting import arguments, save
from scipy import stats

import testbed
from mechanisms import Market, Metrics, Outcome, run_auction

SCENARIO = testbed.Scenario(sites={"count": 1000})
VARY = {"sites.operators": [1000, 10, 3, 2, 1]}  # The sites are dealt evenly among them.
RESERVES = (0.0, 0.3)
STUDIED = ("aegis-mp", "district-vcg", "posted-price", "vcg")
OTHERS = ("aegis-sg", "crwdp", "nsr-mp", "veritas-ex", "first-come", "optimal")
SHE = "operator-1"
TOTALS = ["revenue", "welfare", "her utility"]
MARKERS = "osD^vPX<>*"

Row = dict[str, Any]


def withdrawn(market: Market, sites: set[str]) -> Iterator[Market]:
    """Yield the market in which these sites ask for nothing, and the one from which they stay away.

    The two differ where prices count the neighbours who are present.
    """
    graphs = market.graphs()
    for absent in (set(), sites):
        for graph in graphs.values():
            graph.remove_nodes_from(absent)
        present = [buyer for buyer in market.buyers if buyer.id not in absent]
        bundles = {b.id: () if b.id in sites else b.bundles for b in present}
        yield Market.from_graphs(graphs, bundles, {b.id: b.operator for b in present})


def totals(market: Market, outcome: Outcome) -> Row:
    """Return an auction's revenue and welfare, and what her leases are worth less their price."""
    hers = [winner for winner in outcome.winners(market) if winner["operator"] == SHE]
    utility = sum(winner["value"] - winner["payment"] for winner in hers)
    return {"revenue": outcome.revenue, "welfare": outcome.welfare, "her utility": utility}


def withdrawals(market: Market, seed: int) -> Iterator[Row]:
    """Hold each auction with true bids, and with her best choice of whether and how to withdraw."""
    hers = {buyer.id for buyer in market.buyers if buyer.operator == SHE}
    for mechanism, reserve in product(STUDIED, RESERVES):
        # Under the random strategy she could not know who loses: withdrawing changes the draws.
        options: Row = {"seed": seed, "reserve_price": reserve, "strategy": "eager"}
        outcome = run_auction(market, mechanism, **options)
        true = best = totals(market, outcome)
        for other in withdrawn(market, hers - {winner["id"] for winner in outcome.winners(market)}):
            tried = totals(other, run_auction(other, mechanism, **options))
            if tried["her utility"] > best["her utility"] + 1e-6:
                best = tried
        for bids, row in (("true", true), ("withdrawn", best)):
            yield {"mechanism": mechanism, "reserve": reserve, "bids": bids, **row}


def envy(market: Market, seed: int) -> Iterator[Row]:
    """Yield the envy and the welfare of every mechanism, under true bids."""
    for mechanism in (*STUDIED, *OTHERS):
        metrics = Metrics.of(market, run_auction(market, mechanism, seed=seed))
        yield {"mechanism": mechanism, "welfare": metrics.welfare, "envy": 100 * metrics.envy_share}


def measure(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one seed's withdrawals and envy. Amounts are in % of the optimal welfare."""
    scenario = SCENARIO.with_settings({"seed": seed})
    envies = pd.DataFrame(envy(testbed.build_market(scenario), seed))
    losses = pd.DataFrame(
        {"operators": count, **row}
        for count in VARY["sites.operators"]
        for market in [testbed.build_market(scenario.with_settings({"sites.operators": count}))]
        for row in withdrawals(market, seed)
    )
    percent = envies.welfare.max() / 100
    envies["welfare"] /= percent
    losses[TOTALS] /= percent
    return losses, envies


def draw_losses(axes: Axes, rows: pd.DataFrame, column: str, t_value: float) -> None:
    """Draw one column against the number of operators: dotted if all bids are true."""
    for k, (mechanism, own) in enumerate(rows.groupby("mechanism", sort=False)):
        true, withdrawn = (
            own[own.bids == bids].groupby("operators", sort=False)[column]
            for bids in ("true", "withdrawn")
        )
        ticks = [f"{count:,}" for count in true.mean().index]
        axes.plot(ticks, true.mean(), ":", color=f"C{k}")
        style: Row = {"marker": MARKERS[k], "color": f"C{k}", "capsize": 3, "label": mechanism}
        axes.errorbar(ticks, withdrawn.mean(), t_value * withdrawn.sem(), **style)


def draw_envy(axes: Axes, rows: pd.DataFrame, t_value: float) -> None:
    """Draw a point per mechanism."""
    for marker, (mechanism, own) in zip(
        MARKERS, rows.groupby("mechanism", sort=False), strict=True
    ):
        points = own[["welfare", "envy"]]
        (x, y), (across, up) = points.mean(), t_value * points.sem()
        axes.errorbar(x, y, up, across, fmt=marker, label=mechanism)
    axes.legend(loc="lower center", ncols=2, fontsize=9)
    axes.set(xlabel="Welfare, % of the optimum", ylabel="Buyers who envy a winner, %")
    axes.set_title("True bids, default options, no operators", fontsize=10)


def main() -> None:
    """Measure each seed, print the means, and draw them."""
    flags = arguments(__doc__, "operators")
    measured = [measure(seed) for seed in range(1, flags.runs + 1)]
    losses, envies = (pd.concat(tables) for tables in zip(*measured, strict=True))
    for column in TOTALS:
        means = losses.pivot_table(column, ["reserve", "mechanism", "bids"], "operators")
        print(f"{column.capitalize()}, % of the optimal welfare\n{means.round(1)}\n")
    print(envies.groupby("mechanism").mean().round(1))

    t_value = stats.t.ppf(0.975, flags.runs - 1)
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=(2, 1.1))
    grid: Any = halves[0].subgridspec(2, 2).subplots(sharex=True, sharey="row")
    for (j, reserve), (i, column) in product(
        enumerate(RESERVES), enumerate(("revenue", "welfare"))
    ):
        draw_losses(grid[i, j], losses[losses.reserve == reserve], column, t_value)
        grid[0, j].set_title(f"Reserve price {reserve:g}", fontsize=10)
        grid[1, j].set_xlabel("Operators, of whom one may withdraw")
        grid[i, 0].set_ylabel(f"{column.capitalize()}, % of the optimal welfare")
    grid[0, 0].legend(title="Dotted: if all bids are true", ncols=2, loc="upper left")
    draw_envy(figure.add_subplot(halves[1]), envies, t_value)
    save(figure, f"Withdrawn bids and envy in one auction of {SCENARIO.sites.count:,} sites", flags)


if __name__ == "__main__":
    main()
