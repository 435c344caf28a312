"""What the tests of the exact mechanisms share: an independent optimum, and a clock."""

import time
from contextlib import contextmanager
from functools import cache
from itertools import count

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from mechanisms import run_auction
from mechanisms.exact import solver
from tests.mechanisms.markets import scattered

# Each means of solving, with the cheaper ones before it switched off.
MEANS = {
    "search": [],
    "cuts": [(solver, "MAX_CANDIDATES")],
    "branches": [(solver, "MAX_CANDIDATES"), (solver, "CUT_ROUNDS")],
    "highs": [(solver, "MAX_CANDIDATES"), (solver, "CUT_ROUNDS"), (solver, "MAX_BRANCHES")],
}
each_solver = pytest.mark.parametrize("means", MEANS)


def solved(means, market, mechanism, **options):
    with pytest.MonkeyPatch.context() as patch:
        for module, allowance in MEANS[means]:
            patch.setattr(module, allowance, 0)
        return run_auction(market, mechanism, **options)


def papers_program(case, without=()):
    """The optimum with one constraint per virtual channel, and no reduction of any kind."""
    columns = [(i, b) for i, hers in enumerate(case.literal.bundles) for b in hers]
    columns = [(i, b) for i, b in columns if i not in without]
    rows = {}
    for column, (i, (_, virtual, _)) in enumerate(columns):
        for key in (*virtual, f"buyer {i}"):
            rows.setdefault(key, np.zeros(len(columns)))[column] = 1
    values = np.array([bundle[2] for _, bundle in columns])
    at_most_one = LinearConstraint(np.array(list(rows.values())), ub=1)
    return -milp(-values, constraints=at_most_one, integrality=1, options={"mip_rel_gap": 0}).fun


@cache
def crowded():
    """A market that needs branching, and its optimum."""
    case = scattered(3, 70, degree=12)
    return case.market, papers_program(case)


@contextmanager
def ticking(seconds):
    """Make the clock advance by this much at each reading, so that a time limit counts steps."""
    readings = count(0.0, seconds)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: next(readings))
        yield
