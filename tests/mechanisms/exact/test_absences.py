import math

import pytest
from hypothesis import given, settings

from mechanisms.exact import leave_one_out as absences
from mechanisms.exact.packing import packings
from mechanisms.exact.solver import search, solve_all
from tests.mechanisms.markets import cases, scattered


@settings(max_examples=60)
@given(case=cases(max_buyers=10))
def test_even_the_smallest_neighbourhoods_agree_with_exhaustive_search(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(absences, "FIRST_SIZE", 1)
        for part in packings(case.market):
            best = search(part)
            for buyer, weight in absences.weights_without(part, best, math.inf).items():
                assert weight == pytest.approx(search(part, without=buyer).weight, abs=1e-8)


def test_most_absences_are_settled_without_the_whole_market(monkeypatch):
    part = packings(scattered(1, 500, degree=7, channels=3).market)[-1]
    [best] = solve_all([part], gap=0, deadline=math.inf)
    weight_without, sizes = absences._Neighbourhood.weight_without, {}

    def counted(self, buyer):
        sizes[buyer] = len(self._packing.by_buyer)
        return weight_without(self, buyer)

    monkeypatch.setattr(absences._Neighbourhood, "weight_without", counted)
    assert len(absences.weights_without(part, best, math.inf)) == len(best.chosen)
    assert sum(size < len(part.by_buyer) / 3 for size in sizes.values()) > len(sizes) / 2
