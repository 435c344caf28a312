"""Which interference threshold delivers most?"""

from typing import Any

from matplotlib.figure import Figure
from plotting import arguments, metric, save, spread
from town import EXPONENT, LABELS, MECHANISM, SCENARIO, THRESHOLD, UNCERTAIN

import testbed

VARY: dict[str, list[Any]] = {
    THRESHOLD: list(range(-95, -62, 4)),
    MECHANISM: ["unlicensed", "district-vcg"],
}


def main() -> None:
    """Sweep the threshold, with the other radio assumptions drawn anew for each seed."""
    flags = arguments(__doc__, "threshold", runs=32)
    others = {key: ends for key, ends in UNCERTAIN.items() if key != THRESHOLD}
    folder = flags.out.with_suffix("")
    study = testbed.sweep(
        SCENARIO, VARY, uncertain=others, runs=flags.runs, out=folder, charts=None
    )

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    *curves, last = figure.subplots(2, 2).flat
    for axes, (name, label) in zip(curves, LABELS.items(), strict=True):
        rows = metric(study.summary, name)
        print(label, rows.pivot_table("mean", MECHANISM, THRESHOLD).round(1).to_string(), sep="\n")
        for marker, (mechanism, line) in zip(
            "so", rows.groupby(MECHANISM, sort=False), strict=True
        ):
            axes.errorbar(
                line[THRESHOLD], line["mean"], spread(line), marker=marker, label=mechanism
            )
        axes.set(xlabel="Threshold, dBm", ylabel=label, ylim=(0, None))
    curves[0].legend()

    peaks = study.results.groupby([MECHANISM, "seed"])[list(LABELS)].max()
    gain = peaks.loc["district-vcg"].mean() / peaks.loc["unlicensed"].mean()
    print(f"\nLeased ÷ shared, each at its best threshold in every draw\n{gain.round(2)}")

    leased = study.results[study.results[MECHANISM] == "district-vcg"]
    best = leased.loc[leased.groupby("seed")["delivered_per_hour"].idxmax()]
    print(f"\nDraws in which each threshold delivers most\n{best.groupby(THRESHOLD).size()}")
    last.scatter(best[EXPONENT], best[THRESHOLD], color="C1")
    last.set(xlabel="Path-loss exponent", ylabel="Best threshold for district-vcg, dBm")
    note = f"Means of {flags.runs} draws, with 95% intervals"
    save(figure, "The threshold that delivers most", flags, note=note)


if __name__ == "__main__":
    main()
