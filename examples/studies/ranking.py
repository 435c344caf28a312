"""Does the order of the mechanisms hold, whatever the radio assumptions?"""

import numpy as np
from matplotlib.figure import Figure
from plotting import arguments, metric, save
from town import LABELS, MECHANISM, SCENARIO, UNCERTAIN

import testbed

VARY = {
    MECHANISM: ["district-vcg", "veritas-ex", "posted-price", "aegis-mp", "first-come", "aegis-sg"]
}


def main() -> None:
    """Count, for each pair of mechanisms, the draws in which one beats the other."""
    flags = arguments(__doc__, "ranking", runs=64)
    folder = flags.out.with_suffix("")
    study = testbed.sweep(
        SCENARIO, VARY, uncertain=UNCERTAIN, runs=flags.runs, out=folder, charts=None
    )
    print(*study.findings, f"Report: {folder / 'report.html'}", sep="\n\n")

    names = VARY[MECHANISM]
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(1, 3, sharey=True), LABELS.items(), strict=True):
        means = metric(study.summary, name).set_index(MECHANISM)["mean"]
        print(f"\n{label}, as a share of the first mechanism's\n{(means / means.iloc[0]).round(2)}")
        runs = study.results.pivot(index=MECHANISM, columns="seed", values=name)
        values = runs.loc[names].to_numpy()
        wins = 100 * (values[:, None] > values * (1 + 1e-9)).mean(axis=2)
        np.fill_diagonal(wins, np.nan)
        axes.imshow(wins, cmap="RdBu", vmin=-50, vmax=150)
        for row, column in np.argwhere(~np.isnan(wins)):
            axes.text(column, row, f"{wins[row, column]:.0f}", ha="center", va="center")
        axes.set_xticks(range(len(names)), names, rotation=40, ha="right")
        axes.set_yticks(range(len(names)), names)
        axes.set_title(label)
    note = f"Per cent of {flags.runs} draws in which the row beats the column"
    save(figure, "The order of the mechanisms", flags, note=note)


if __name__ == "__main__":
    main()
