"""How long should a lease be, when changing channels costs time?"""

from matplotlib.figure import Figure
from plotting import arguments, draw_lines, metric, save

import testbed

LEASE, SWITCH = "auction.lease_hours", "demand.switch_minutes"

# Everything that is not varied is given in hours, so that all variants meet the same users.
SCENARIO = testbed.Scenario(
    demand={"patience_hours": 3},
    auction={"period_hours": 0.25, "duration_hours": 42},
    service={"clients": 0},
)
VARY: dict[str, list[float]] = {SWITCH: [0, 2, 5, 15], LEASE: [0.25, 0.5, 1, 2, 4, 8, 16]}


def main() -> None:
    """Sweep the lease's length against the time that a switch takes."""
    flags = arguments(__doc__, "lease-length")
    study = testbed.sweep(SCENARIO, VARY, runs=flags.runs, warm_up_hours=18)
    welfare = metric(study.summary, "welfare_per_hour")
    print("Welfare per hour:")
    print(welfare.pivot_table("mean", SWITCH, LEASE).round(1))

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    draw_lines(axes, welfare, LEASE, SWITCH)
    axes.set(xlabel="Length of a lease, h", ylabel="Welfare, value units/h")
    axes.legend(title="Minutes lost per switch")
    save(figure, "AEGIS-MP with an auction every 15 minutes", flags)


if __name__ == "__main__":
    main()
