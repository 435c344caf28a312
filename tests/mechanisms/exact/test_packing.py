import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mechanisms.exact.packing import restricted
from tests.mechanisms.markets import cases


@given(case=cases(), data=st.data())
def test_the_bundles_keep_their_buyers_and_the_conflicts_among_those(case, data):
    market = case.market
    listed = [(buyer, bundle) for buyer in market.buyers for bundle in buyer.bundles]
    rows = [row for row in range(len(listed)) if data.draw(st.booleans())]
    smaller = restricted(market, np.array(rows, np.int64))
    kept = [(buyer.id, bundle) for buyer in smaller.buyers for bundle in buyer.bundles]
    assert kept == [(listed[row][0].id, listed[row][1]) for row in rows]
    ids = {buyer.id for buyer in smaller.buyers}
    for buyer in smaller.buyers:
        conflicts = market.buyers[int(buyer.id)].conflicts
        assert buyer.conflicts == {j: shared for j, shared in conflicts.items() if j in ids}
