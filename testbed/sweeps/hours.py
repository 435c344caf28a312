"""Keeps variants with different periods comparable: the warm-up in hours, and a warning."""

import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from testbed.errors import InputError, InputWarning
from testbed.scenario import Scenario
from testbed.scenario.sections.auction import MAX_PERIODS, ROUNDING
from testbed.sweeps.engine import whole_number
from testbed.sweeps.resuming.identity import with_variant_name
from testbed.sweeps.study import Variant


def with_warm_up(
    variants: Sequence[Variant], periods: int, hours: float | None
) -> tuple[Variant, ...]:
    """Give each variant its warm-up in periods. One in hours is rounded up to whole periods."""
    periods = whole_number(periods, "--warm-up", least=0, most=MAX_PERIODS)
    if hours is not None:
        if isinstance(hours, bool) or not isinstance(hours, numbers.Real) or not 0 <= hours < 1e15:
            raise InputError(f"--warm-up-hours is {hours!r}. Give a number of hours, 0 or more.")
        if periods:
            raise InputError("give --warm-up or --warm-up-hours, not both.")
    given = f"--warm-up {periods}" if hours is None else f"--warm-up-hours {hours:g}"
    changed = []
    for variant in variants:
        auction = variant.scenario.auction
        count = periods if hours is None else math.ceil(hours / auction.period_hours - ROUNDING)
        if count >= auction.periods:
            cause = f"{given} leaves none of the {auction.periods} periods. Lower it."
            raise with_variant_name(variant, InputError(cause))
        changed.append(replace(variant, arguments={"warm_up": count}))
    return tuple(changed)


def warn_of_unasked_changes(variants: Sequence[Variant], warm_up: int) -> None:
    """Warn if varying the period also varies a time that is given as a number of periods."""
    scenarios = [variant.scenario for variant in variants]
    if len({scenario.auction.period_hours for scenario in scenarios}) < 2:
        return

    def spread(periods: Callable[[Scenario], int]) -> str:
        hours = [periods(scenario) * scenario.auction.period_hours for scenario in scenarios]
        same = math.isclose(min(hours), max(hours), rel_tol=ROUNDING)
        return "" if same else f"{min(hours):g} to {max(hours):g} h"

    varied, changes = variants[0].labels, []
    if "auction.periods" not in varied and any(s.auction.duration_hours is None for s in scenarios):
        changes += [("duration", spread(lambda s: s.auction.periods), "auction.duration_hours")]
    if "demand.patience" not in varied and any(s.demand.patience_hours is None for s in scenarios):
        changes += [
            ("users' patience", spread(lambda s: s.demand.patience), "demand.patience_hours")
        ]
    changes += [("warm-up", spread(lambda _: warm_up), "--warm-up-hours")]
    if changes := [change for change in changes if change[1]]:
        what = " and ".join(f"the {name} ({hours})" for name, hours, _ in changes)
        keys = " and ".join(key for _, _, key in changes)
        warnings.warn(
            f"varying auction.period_hours also changes {what}. To compare like with like, "
            f"set {keys}.",
            InputWarning,
            stacklevel=4,
        )
