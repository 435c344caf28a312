"""Narrows the gap between an allocation and a bound from both sides, for as long as there is time.

The relaxation comes first: it gives the bound, its shares round to a good allocation, and its
prices tell which bundles are worth trying. Then neighbourhoods are solved, larger in each pass.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from mechanisms.exact.bracket import Bracket
from mechanisms.exact.large.allocation import take_in_turn
from mechanisms.exact.large.graph import Graph, graph_of
from mechanisms.exact.large.neighbourhoods import solve_around
from mechanisms.exact.large.relaxation import Relaxation
from mechanisms.market import Market
from mechanisms.masks import Flags

FIRST_SIZE = 200  # candidates in a neighbourhood
GROWTH = 1.4
_SLOWEST_COOLING, _FASTEST_COOLING = 0.93, 0.8  # of the temperature, per step
_RELAXING_PART = 0.6  # the most of the time that the relaxation gets before the first pass
_STEPS_PER_PASS = 10
# As parts of a winner's mean value: the temperature to reach, and the least surplus worth trying.
_COLD, _LEAST_SURPLUS = 1e-3, -0.15


def improve(
    market: Market, start: Bracket, enough: Callable[[Bracket], bool], deadline: float
) -> Bracket:
    """Narrow `start` until it is `enough`, or until the deadline, a reading of `time.monotonic`."""
    best = start
    with suppress(TimeoutError):
        for found in _Search(market, graph_of(market, deadline), start, deadline).progress():
            if enough(best := best.narrowed(found)):
                break
    return best


class _Search:
    """The relaxation and the best allocation so far."""

    def __init__(self, market: Market, graph: Graph, start: Bracket, deadline: float) -> None:
        self._market, self._graph, self._deadline = market, graph, deadline
        self._rng = np.random.default_rng(0)  # Fixed, since the optimum does not depend on a seed.
        self._relaxation = Relaxation(graph, self._rng)
        self._chosen = self._filled(np.isin(graph.bundles, start.bundles))
        self._step_s = 0.0

    def progress(self) -> Iterator[Bracket]:
        """Yield the state after each piece of work. Raise TimeoutError at the deadline."""
        yield self._state()
        relaxation, now = self._relaxation, time.monotonic()
        until = now + _RELAXING_PART * (self._deadline - now)
        while (fall := _COLD * self._mean_value() / relaxation.temperature) < 1 and now < until:
            # Cool faster if the steps that there is time for would not get cold enough.
            in_time = fall ** (self._step_s / (until - now))
            yield self._step(min(max(in_time, _FASTEST_COOLING), _SLOWEST_COOLING))
            now = time.monotonic()
        size = FIRST_SIZE
        while True:
            yield from self._pass(size)
            for _ in range(_STEPS_PER_PASS):
                warm = relaxation.temperature > _COLD * self._mean_value() / 5
                yield self._step(_SLOWEST_COOLING if warm else 1.0)
            size = min(math.ceil(size * GROWTH), len(self._chosen))

    def _step(self, cooling: float) -> Bracket:
        """Take one step of the relaxation, and round its shares."""
        graph, began = self._graph, time.monotonic()
        if began + self._step_s >= self._deadline:
            raise TimeoutError
        self._relaxation.step(cooling)
        rounded = take_in_turn(graph, np.argsort(-self._relaxation.surplus))
        if graph.weights @ rounded > graph.weights @ self._chosen:
            self._chosen = rounded
        self._step_s = time.monotonic() - began
        return self._state()

    def _pass(self, size: int) -> Iterator[Bracket]:
        """Solve neighbourhoods until every winner has been in one."""
        market, graph, deadline = self._market, self._graph, self._deadline
        relaxation, chosen = self._relaxation, self._chosen
        least = _LEAST_SURPLUS * self._mean_value() - 3 * relaxation.temperature
        promise, seen = relaxation.surplus - least, np.zeros(len(chosen), bool)
        for centre in self._rng.permutation(np.flatnonzero(chosen)).tolist():
            if chosen[centre] and not seen[centre]:
                seen[solve_around(market, graph, chosen, promise, centre, size, deadline)] = True
                yield self._state()
        self._chosen = self._filled(chosen)
        yield self._state()

    def _filled(self, chosen: Flags) -> Flags:
        """Add whatever still fits, heaviest first."""
        return take_in_turn(self._graph, np.lexsort((-self._graph.weights, ~chosen)))

    def _mean_value(self) -> float:
        return float(self._graph.weights[self._chosen].mean())

    def _state(self) -> Bracket:
        winners = np.flatnonzero(self._chosen)
        welfare = float(self._graph.weights[winners].sum())
        return Bracket(self._graph.bundles[winners], welfare, self._relaxation.bound)
