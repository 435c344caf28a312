import threading
import time

import pytest

from geodata import threads
from testbed import Scenario, simulate


@pytest.fixture
def on_threads(monkeypatch):
    monkeypatch.setattr(threads, "_cores", lambda: 3)
    monkeypatch.setattr(threads, "_FEWEST_ROWS", 0)


def test_results_keep_their_order_and_jobs_are_made_by_the_caller(on_threads):
    makers = set()

    def jobs():
        for number in range(9):
            makers.add(threading.current_thread())
            yield lambda number=number: time.sleep((9 - number) / 1000) or number

    assert list(threads.in_order(jobs(), rows=1)) == list(range(9))
    assert makers == {threading.current_thread()}


def test_a_run_is_the_same_on_one_core_and_on_several(request):
    scenario = Scenario(sites={"count": 3000}, auction={"periods": 10, "mechanism": "unlicensed"})
    alone = simulate(scenario)
    request.getfixturevalue("on_threads")
    together = simulate(scenario)
    for name in ("service", "interference", "tv_interference"):
        assert len(getattr(alone, name))
        assert getattr(alone, name).equals(getattr(together, name))
