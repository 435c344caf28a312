"""Does leasing serve users better than unlicensed sharing, as sites crowd in?"""

from typing import Any

from matplotlib.figure import Figure
from plotting import arguments, draw_lines, metric, save

import testbed

SITES, MECHANISM = "sites.count", "auction.mechanism"
PANELS = {
    "throughput_mbps": ("All users together, Mbit/s", 1),
    "user_mbps_p5": ("5th percentile of users, Mbit/s", 1),
    "unserved_share": ("Users unserved, %", 100),
    "welfare_per_hour": ("Welfare, value units/h", 1),
}

# A square of 20 km in Philadelphia. Nobody gives up, so every mechanism has the same users. Their
# range is fixed, so that it cannot differ between densities.
SCENARIO = testbed.Scenario(
    sites={"bbox": [-75.28, 39.87, -75.05, 40.05]},
    demand={"patience_hours": 1000, "mean_stay_hours": 2},
    auction={"duration_hours": 16},
    service={"range_m": 200},
)
VARY: dict[str, list[Any]] = {
    SITES: [30, 100, 300, 1000, 3000],
    MECHANISM: ["unlicensed", "first-come", "aegis-mp", "district-vcg"],
}


def main() -> None:
    """Sweep the number of sites under four ways of sharing the band."""
    flags = arguments(__doc__, "density")
    study = testbed.sweep(SCENARIO, VARY, runs=flags.runs, warm_up_hours=8)

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (name, (label, scale)) in zip(
        figure.subplots(2, 2).flat, PANELS.items(), strict=True
    ):
        rows = metric(study.summary, name)
        draw_lines(axes, rows, SITES, MECHANISM, scale=scale)
        axes.set(xlabel="Sites in 400 km², half of them with a user", ylabel=label)
        print(f"\n{label}")
        print((scale * rows.pivot_table("mean", MECHANISM, SITES, sort=False)).round(1))
    figure.axes[0].legend()
    save(figure, "Leasing against sharing", flags)


if __name__ == "__main__":
    main()
