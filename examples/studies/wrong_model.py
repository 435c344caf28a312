"""What does it cost to plan leases with the wrong propagation model?"""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from plotting import arguments, draw_lines, metric, save

import testbed

SITES, PLAN = "sites.count", "Planned with"
TRUTH = {"model": "log-distance", "options": {"exponent": 2.8}}
PLANS: dict[str, dict[str, Any]] = {
    "free space": {"model": "free-space"},
    "two-ray": {"model": "two-ray"},
    "the true exponent": TRUTH,
}
PANELS = {
    "throughput_mbps": ("All users together, Mbit/s", 1),
    "delivered_per_hour": ("Value delivered, units/h", 1),
    "unserved_share": ("Users unserved, %", 100),
    "unlinked_client_share": ("Clients of leases with no link, %", 100),
}

# A square of 10 km in Philadelphia. Signals travel in the same way under every plan. The clients'
# range is fixed, because by default it would follow the planned regions.
SCENARIO = testbed.Scenario(
    sites={"bbox": [-75.22, 39.92, -75.10, 40.01]},
    propagation={"actual": TRUTH | {"shadowing_db": 8}},
    demand={"patience_hours": 1000, "mean_stay_hours": 2},
    auction={"duration_hours": 16, "warm_up_hours": 8},
    service={"range_m": 100},
)
VARY: dict[str, list[Any]] = {SITES: [30, 100, 300, 1000, 3000]}


def main() -> None:
    """Sweep the number of sites under each plan, on the same seeds."""
    flags = arguments(__doc__, "wrong-model")
    summaries = []
    for name, plan in PLANS.items():
        scenario = SCENARIO.with_settings({f"propagation.{k}": value for k, value in plan.items()})
        study = testbed.sweep(scenario, VARY, runs=flags.runs)
        summaries.append(study.summary.assign(**{PLAN: name}))
    summary = pd.concat(summaries)

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (name, (label, scale)) in zip(
        figure.subplots(2, 2).flat, PANELS.items(), strict=True
    ):
        rows = metric(summary, name)
        draw_lines(axes, rows, SITES, PLAN, scale=scale)
        axes.set(xlabel="Sites in 100 km², half of them with a user", ylabel=label)
        print(f"\n{label}")
        print((scale * rows.pivot_table("mean", PLAN, SITES, sort=False)).round(1))
    figure.axes[0].legend(title=PLAN)
    save(figure, "Three plans, lived under exponent 2.8 with 8 dB of shadowing", flags)


if __name__ == "__main__":
    main()
