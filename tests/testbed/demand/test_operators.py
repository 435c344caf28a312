from collections import Counter

import numpy as np

from testbed import build_market, simulate
from testbed.demand.operators import SiteOperators
from tests.testbed.scenarios import open_band, sites_in_a_row


def owners(market):
    return {buyer.id: buyer.operator for buyer in market.buyers}


def test_sites_are_dealt_evenly_by_the_seed_and_every_auction_sees_the_same_deal():
    seen = {}

    def watch(market, rng):
        seen.update(owners(market))
        return {}

    scenario = open_band(sites_in_a_row(*range(20)), sites__operators=3, auction__periods=4)
    dealt = owners(build_market(scenario))
    assert sorted(Counter(dealt.values()).values()) == [6, 7, 7]
    assert dealt != owners(build_market(scenario.with_settings({"seed": 7})))
    simulate(scenario.with_settings({"auction.mechanism": watch}))
    assert len(seen) > 3
    assert seen.items() <= dealt.items()


def test_a_site_with_no_operator_stays_apart_from_an_operator_named_like_it():
    operators = SiteOperators(
        np.array(["b", None, "b", None], object), np.array(list("abcd"), object)
    )
    assert operators.of_site.tolist() == [0, 1, 0, 2]
    assert operators.names.tolist() == ["b", "b (site)", "d"]
