"""What does a reserve price earn, and what does it cost in welfare?"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from plotting import arguments, metric, save, spread

import testbed

RESERVE = "auction.options.reserve_price"
ADAPTIVE = f"{Path(__file__).parents[1] / 'adaptive_reserve.py'}:adaptive_reserve"

# The adaptive reserve starts at 0, and has the warm-up of three days to find its level.
SCENARIO = testbed.Scenario(
    auction={"mechanism": "district-vcg", "duration_hours": 120}, service={"clients": 0}
)
VARY = {RESERVE: [n / 10 for n in range(9)]}


def main() -> None:
    """Sweep fixed reserve prices, and run the adaptive one on the same seeds."""
    flags = arguments(__doc__, "reserve-prices")
    fixed, adaptive = (
        testbed.sweep(SCENARIO, vary, runs=flags.runs, warm_up_hours=72).summary
        for vary in (VARY, {"processes": {"adaptive": ADAPTIVE}})
    )
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for label, style, summary in (("Fixed", "o-", fixed), ("Adaptive", "D", adaptive)):
        welfare, revenue = (metric(summary, f"{name}_per_hour") for name in ("welfare", "revenue"))
        x, y = welfare["mean"].to_numpy(), revenue["mean"].to_numpy()
        axes.errorbar(x, y, spread(revenue), spread(welfare), fmt=style, capsize=3, label=label)
        names = list(welfare[RESERVE]) if label == "Fixed" else ["adaptive"]
        print(pd.DataFrame({"welfare_per_hour": x, "revenue_per_hour": y}, index=names).round(1))
        if label == "Fixed":
            for name, place in zip(names, zip(x, y, strict=True), strict=True):
                axes.annotate(name, place, xytext=(2, 9), textcoords="offset points", fontsize=9)
    axes.margins(y=0.1)
    axes.set(xlabel="Welfare, value units/h", ylabel="Revenue, value units/h")
    axes.legend(title="Reserve price")
    save(figure, "district-vcg under reserve prices", flags)


if __name__ == "__main__":
    main()
