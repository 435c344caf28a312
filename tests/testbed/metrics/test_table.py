"""A row of the table reaches every place that shows metrics."""

import json

from testbed import Scenario, simulate, sweep
from testbed.metrics.table import SWEPT

SMALL = Scenario(sites={"count": 60}, auction={"periods": 4})


def test_a_sweeps_row_is_the_summary_of_that_run():
    summary, row = simulate(SMALL).summary, sweep(SMALL, runs=1, workers=1).results.iloc[0]
    assert {m.name: row[m.name] for m in SWEPT} == {m.name: summary[m.name] for m in SWEPT}


def test_a_run_with_no_users_has_a_summary_that_is_valid_json():
    summary = simulate(SMALL.with_settings({"demand.arrivals_per_hour": 0})).summary
    json.dumps(summary, allow_nan=False)
    assert (summary["welfare_per_hour"], summary["wait_mean_h"]) == (0, None)
