"""The runs of a reproduction, to be looked up by metric, mechanism and size."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from testbed.reproduction.design import GEOGRAPHIC, Design
from testbed.reproduction.single_auction import COUNTS, METRICS
from testbed.sweeps.results.tables import results_table
from testbed.sweeps.study import Record, Study

KEYS = ["experiment", "size", "mechanism"]


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the claims are judged on.

    Attributes:
        design: The sizes that were run.
        results: A row per run.
        details: The figures of the runs with detail, by (size, mechanism) and then by seed.
    """

    design: Design
    results: pd.DataFrame
    details: dict[tuple[Any, Any], dict[int, Any]] = field(default_factory=dict)

    @staticmethod
    def of(design: Design, study: Study, records: Sequence[Record]) -> "Evidence":
        """Collect the records."""
        evidence = Evidence(design, results_table(study, records, METRICS, counts=COUNTS))
        for record in records:
            if "channels" in record.figures:
                labels = study.variants[record.trial.variant].labels
                runs = evidence.details.setdefault((labels["size"], labels["mechanism"]), {})
                runs[record.trial.seed] = record.figures
        return evidence

    def runs(
        self, metric: str, mechanism: str, size: int, experiment: str = GEOGRAPHIC
    ) -> "pd.Series[float]":
        """Return a metric by seed; NaN for a run that failed."""
        return self._variants[experiment, size, mechanism][metric].astype(float)

    def per_channel(self, metric: str, mechanism: str, size: int) -> pd.DataFrame:
        """Return a metric with a row per seed and a column per channel."""
        runs = self.details.get((size, mechanism), {})
        tables = [figures["channels"] for figures in runs.values()]
        values = np.array([table[metric] for table in tables], dtype=float)
        if not tables:
            return pd.DataFrame()
        return pd.DataFrame(values, index=list(runs), columns=tables[0]["channel"])

    @cached_property
    def _variants(self) -> dict[Any, pd.DataFrame]:
        return {key: runs.set_index("seed") for key, runs in self.results.groupby(KEYS)}
