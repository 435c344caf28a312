import threading
from types import SimpleNamespace

import numpy as np

from testbed.leasing.loaded_plugins import prepare_auction
from tests.mechanisms.test_plugins import MARKET

RNG = np.random.default_rng(1)


def test_edits_to_options_last_for_a_run_and_no_longer():
    seen = []

    def careless(market, rng, *, table, weights, settings, history=[]):  # noqa: B006
        seen.append((len(table["rows"]), weights[0], settings.count, len(history)))
        table["rows"].append(1)
        weights += 1
        settings.count += 1
        history.append(1)
        return {}

    given = {"table": {"rows": []}, "weights": np.zeros(1), "settings": SimpleNamespace(count=0)}
    for _ in range(2):
        auction = prepare_auction(careless, given)
        auction(MARKET, RNG)
        auction.options["table"]["rows"].clear()
        auction(MARKET, RNG)
    assert seen == [(0, 0, 0, 0), (1, 1, 1, 1)] * 2


def test_an_option_that_is_not_data_is_handed_over_itself():
    class Counter:
        def __call__(self, turn, rng): ...

    unset, strategy, locked = object(), Counter(), SimpleNamespace(lock=threading.Lock())
    seen = []

    def mine(market, rng, *, strategy, helpers, locked, limit=unset):
        seen.extend([strategy, helpers[0], locked, limit])
        return {}

    options = {"strategy": strategy, "helpers": [strategy], "locked": locked}
    prepare_auction(mine, options)(MARKET, RNG)
    assert [*map(id, seen)] == [*map(id, (strategy, strategy, locked, unset))]
