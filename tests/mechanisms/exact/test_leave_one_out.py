import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms.exact import leave_one_out
from mechanisms.exact.packing import packings
from mechanisms.exact.solver import search, solve_all
from tests.mechanisms.markets import cases, scattered


@settings(max_examples=60)
@given(case=cases(max_buyers=10), size=st.integers(1, 3))
def test_even_the_smallest_neighbourhoods_agree_with_exhaustive_search(case, size):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(leave_one_out, "FIRST_SIZE", 1)
        for part in packings(case.market):
            best = search(part)
            buyers = list(part.by_buyer)
            groups = [tuple(buyers[k : k + size]) for k in range(0, len(buyers), size)]
            found = leave_one_out.weights_without(part, best, groups, math.inf)
            for group, weight in found.items():
                assert weight == pytest.approx(search(part, without=group).weight, abs=1e-8)


def test_most_winners_are_priced_without_the_whole_market(monkeypatch):
    part = packings(scattered(1, 500, degree=7, channels=3).market)[-1]
    [best] = solve_all([part], gap=0, deadline=math.inf)
    weight_without, sizes = leave_one_out._Neighbourhood.weight_without, {}

    def counted(self, buyer):
        sizes[buyer] = len(self._packing.by_buyer)
        return weight_without(self, buyer)

    monkeypatch.setattr(leave_one_out._Neighbourhood, "weight_without", counted)
    winners = [(part.buyers[c],) for c in best.chosen]
    assert len(leave_one_out.weights_without(part, best, winners, math.inf)) == len(best.chosen)
    assert sum(size < len(part.by_buyer) / 3 for size in sizes.values()) > len(sizes) / 2
