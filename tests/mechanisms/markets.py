"""Markets for tests, each both as the product's `Market` and as the reference's `Literal`."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from mechanisms import Market
from tests.mechanisms.reference import Literal


class Case(NamedTuple):
    channels: list
    buyers: list  # of (available, [(channels, value), ...])
    conflicts: dict  # (i, j) -> channels
    operators: list | None = None

    @property
    def market(self):
        def flags(sets):
            rows = [[c in members for c in self.channels] for members in sets]
            return np.array(rows, bool).reshape(len(rows), len(self.channels))

        bundles = [(i, *bundle) for i, (_, hers) in enumerate(self.buyers) for bundle in hers]
        return Market.from_arrays(
            channels=self.channels,
            available=flags(available for available, _ in self.buyers),
            bundle_buyers=[i for i, _, _ in bundles],
            bundle_channels=flags(channels for _, channels, _ in bundles),
            bundle_values=[value for _, _, value in bundles],
            conflict_pairs=list(self.conflicts),
            conflict_channels=flags(self.conflicts.values()),
            operators=self.operators,
        )

    @property
    def literal(self):
        return Literal(self.buyers, self.conflicts)

    def with_bundles(self, i, bundles):
        buyers = [*self.buyers[:i], (self.buyers[i][0], bundles), *self.buyers[i + 1 :]]
        return self._replace(buyers=buyers)


def on_paper(*wanted, conflicts=None, operators=None):
    """Buyers who may use every channel; unless told otherwise, all conflict on all."""
    channels = sorted({c for hers in wanted for bundle, _ in hers for c in bundle})
    if conflicts is None:
        conflicts = combinations(range(len(wanted)), 2)
    if not isinstance(conflicts, dict):
        conflicts = dict.fromkeys(conflicts, channels)
    return Case(channels, [(channels, list(hers)) for hers in wanted], conflicts, operators)


def result(market, outcome):
    """An outcome in the reference's form."""
    return {
        int(w["id"]): (frozenset(w["allocated"]), frozenset(w["used"]), w["value"], w["payment"])
        for w in outcome.winners(market)
    }


def awards(market, outcome):
    """Each winner's channels and payment."""
    return {i: (set(held), paid) for i, (held, _, _, paid) in result(market, outcome).items()}


# Few distinct values make ties, which is where implementations differ.
VALUES = st.sampled_from([0.0, 1e-6, 0.25, 0.5, 1.0, 2.0]) | st.floats(0.001, 2)
RESERVES = st.sampled_from([0.0, 0.0, 0.25, 0.6])


@st.composite
def cases(draw, max_buyers=8, max_bundles=3, values=VALUES):
    """Small crowded markets; some have their few live channels spread over three words."""
    wide = draw(st.booleans())
    live = [0, 63, 64, 129] if wide else list(range(21, 21 + draw(st.integers(1, 4))))

    def some(channels):
        bits = draw(st.integers(1, 2 ** len(channels) - 1))
        return [c for k, c in enumerate(channels) if bits >> k & 1]

    buyers = []
    for _ in range(draw(st.integers(0, max_buyers))):
        kind = draw(st.integers(0, 9))
        available = live if kind < 6 else some(live) if kind < 9 else []
        count = (draw(st.integers(1, max_bundles)) if draw(st.integers(0, 9)) < 9 else 0) * (
            kind < 9
        )
        buyers.append((available, [(some(available), draw(values)) for _ in range(count)]))
    conflicts = {}
    for pair in combinations(range(len(buyers)), 2):
        if (kind := draw(st.integers(0, 3))) < 3:
            conflicts[pair] = live if kind < 2 else some(live)
    return Case(list(range(130)) if wide else live, buyers, conflicts)


@st.composite
def owned_cases(draw, **limits):
    """The same, with most buyers owned by one of two operators, one named like a buyer."""
    case = draw(cases(**limits))
    names = st.sampled_from(["A", "A", "0", None])
    return case._replace(operators=[draw(names) for _ in case.buyers])


def scattered(seed, buyers, *, channels=6, degree=8, max_bundles=5):
    """Buyers on a square, with a conflict range that differs by channel."""
    rng = np.random.default_rng(seed)
    numbers = list(range(1, channels + 1))
    reach = np.sqrt(degree / (np.pi * buyers)) * np.linspace(1, 0.7, channels)
    places = rng.random((buyers, 2))
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    conflicts = {
        (i, j): [c for c, r in zip(numbers, reach, strict=True) if apart[i, j] < r]
        for i, j in np.argwhere(np.triu(apart < reach[0], 1)).tolist()
    }
    wanted = []
    for _ in range(buyers):
        available = [c for c in numbers if rng.random() < 0.8] or numbers[:1]
        sizes = rng.integers(1, 4, rng.integers(1, max_bundles + 1))
        bundles = [(rng.permutation(available)[:size].tolist(), rng.random()) for size in sizes]
        wanted.append((available, bundles))
    return Case(numbers, wanted, conflicts)


def plain(market):
    """A market as lists, sets and dicts."""
    return [(b.id, b.available, list(b.bundles), b.conflicts) for b in market.buyers]
