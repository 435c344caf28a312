"""Does leasing serve users better than unlicensed sharing, in a roomy band and in a crowded one?"""

from typing import Any

from matplotlib.figure import Figure
from plotting import arguments, save
from town import LABELS, MECHANISM, SCENARIO, SITES, THRESHOLD, UNCERTAIN

import testbed

VARY: dict[str, list[Any]] = {
    SITES: [100, 1000],
    MECHANISM: ["unlicensed", "district-vcg", "aegis-mp"],
}
METRICS = ["delivered_per_hour", "throughput_mbps"]


def main() -> None:
    """Set two auctions against sharing, with the radio assumptions drawn anew for each seed."""
    flags = arguments(__doc__, "density", runs=64)
    folder = flags.out.with_suffix("")
    study = testbed.sweep(
        SCENARIO, VARY, uncertain=UNCERTAIN, runs=flags.runs, out=folder, charts=None
    )
    print(*study.findings, f"Report: {folder / 'report.html'}", sep="\n\n")

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row")
    for column, (sites, runs) in zip(panels.T, study.results.groupby(SITES), strict=True):
        by_seed = runs.pivot(index=["seed", THRESHOLD], columns=MECHANISM)
        threshold = by_seed.index.get_level_values(THRESHOLD)
        for axes, name in zip(column, METRICS, strict=True):
            for marker, auction in zip("o^", VARY[MECHANISM][1:], strict=False):
                ratio = by_seed[name, auction] / by_seed[name, "unlicensed"]
                axes.scatter(threshold, ratio, 16, marker=marker, alpha=0.8, label=auction)
            axes.axhline(1, color="black", linewidth=0.8)
            axes.set(title=f"{LABELS[name]}, {sites:,} sites", ylabel="Leased ÷ shared")
        column[-1].set(xlabel="Threshold, dBm", xticks=range(-95, -74, 5))
    panels[0, 0].legend()
    save(figure, "Leasing against sharing", flags, note=f"A dot for each of {flags.runs} draws")


if __name__ == "__main__":
    main()
