"""Improves an allocation by solving one neighbourhood at a time, while the other winners stay."""

import time

import numpy as np

from mechanisms.exact.branching import branch_on
from mechanisms.exact.cutting_planes import CuttingPlanes
from mechanisms.exact.large.allocation import open_around
from mechanisms.exact.large.graph import Graph
from mechanisms.exact.packing import Packing, packings
from mechanisms.exact.restriction import restricted
from mechanisms.exact.search import search
from mechanisms.market import Market
from mechanisms.masks import Flags, Floats, Ints

# These prove nearly every neighbourhood. Time is better spent on the next than on the few others.
CUT_ROUNDS = 8
MAX_BRANCHES = 30


def solve_around(
    market: Market,
    graph: Graph,
    chosen: Flags,
    promise: Floats,
    centre: int,
    size: int,
    deadline: float,
) -> Ints:
    """Choose anew among about `size` candidates around a winner, and write any gain into `chosen`.

    Only winners, and candidates whose `promise` is positive, are considered.

    Returns:
        The neighbourhood's winners.

    Raises:
        TimeoutError: At the deadline, a reading of `time.monotonic`.
    """
    if time.monotonic() >= deadline:
        raise TimeoutError
    released, freed = open_around(graph, chosen, promise > 0, centre, size)
    if not len(freed):
        return released
    # In a crowd, releasing a single winner can free thousands.
    candidates = np.concatenate([released, freed[np.argsort(-promise[freed])[:size]]])
    candidates = candidates[np.argsort(graph.bundles[candidates])]
    found = []
    for part in packings(restricted(market, graph.bundles[candidates])):
        own = candidates[part.bundles]
        found.append(own[_best(part, np.flatnonzero(chosen[own]).tolist(), deadline)])
    winners = np.concatenate(found)
    if graph.weights[winners].sum() <= graph.weights[released].sum():
        return released
    chosen[released], chosen[winners] = False, True
    return winners


def _best(part: Packing, start: list[int], deadline: float) -> list[int]:
    if (solution := part.greedy()).proven:
        return solution.chosen
    if (found := search(part)) is not None:
        return found.chosen
    planes = CuttingPlanes.of_cliques(part, deadline)
    planes.tighten(planes.relax(), CUT_ROUNDS)
    return branch_on(planes.model, part, start, branches=MAX_BRANCHES, deadline=deadline)[0]
