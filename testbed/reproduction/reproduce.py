"""Runs both experiments, and writes their tables and figures."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from testbed.progress import Progress, silent
from testbed.reproduction.design import Design, fitted, plan
from testbed.reproduction.evidence import Evidence
from testbed.reproduction.graph import Graph
from testbed.reproduction.tables import tables_of
from testbed.scenario import Scenario
from testbed.storage.atomic import write_text
from testbed.sweeps.engine import Finished, running_study
from testbed.sweeps.results.tables import write_tables
from testbed.sweeps.study import Study
from testbed.sweeps.sweep import drawing, figure_format

FIGURES = "figures"
_GRAPH = "graph.graphml"


@dataclass(frozen=True, eq=False)
class Reproduction:
    """What was run, what became of each run, and the tables by name."""

    design: Design
    study: Study
    finished: Finished
    tables: dict[str, pd.DataFrame]


def reproduce(
    scenario: Scenario,
    design: Design,
    graph: Graph,
    *,
    out: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    figures: str | None = "png",
    progress: Progress = silent,
) -> Reproduction:
    """Run the reproduction in the folder `out`, or resume it there."""
    figures = None if figures is None else figure_format(figures)
    design = fitted(design, scenario)
    # The graph is an input, so needs a file, but nothing is written in `out` before its check.
    with tempfile.TemporaryDirectory(prefix="aegis-") as scratch:
        write_text(Path(scratch, _GRAPH), graph.as_graphml())
        study = plan(scenario, design, Path(scratch, _GRAPH))
        with running_study(
            study, out=out, workers=workers, scheduler=scheduler, progress=progress
        ) as finished:
            progress("Judging the claims", 0, 1)
            tables = tables_of(Evidence.of(design, study, finished.records))
            write_tables(out, tables)
            write_text(out / _GRAPH, graph.as_graphml())
            if figures:
                from reports.figures.paper_figures import write_paper_figures

                progress("Drawing the figures", 0, 1)
                with drawing(out):
                    write_paper_figures(tables, out / FIGURES, format=figures)
    return Reproduction(design, study, finished, tables)
