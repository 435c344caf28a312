import signal
import threading
import time
from itertools import combinations

import pytest

from mechanisms import run_auction
from tests.mechanisms.exact.checks import crowded, solved
from tests.mechanisms.markets import awards, on_paper, scattered


@pytest.mark.parametrize("seconds", [1e-9, 1e-3, 1e-2])
def test_highs_stopped_by_its_own_clock_gives_an_honest_bound(monkeypatch, seconds):
    market, best = crowded()
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    outcome = solved("highs", market, "optimal", time_limit=seconds)
    assert outcome.welfare <= best + 1e-9 <= outcome.bound + 2e-9
    assert not outcome.proven or outcome.welfare >= best * (1 - 1e-4)


def test_the_solver_is_silent_and_repeats_itself_even_on_ties(capfd):
    pairs = [(i, j) for i, j in combinations(range(90), 2) if (i * j + i + j) % 13 == 1]
    market = on_paper(*[[({1}, 1)]] * 90, conflicts=pairs).market
    first, second = (run_auction(market, "optimal", seed=seed) for seed in (1, 2))
    assert awards(market, first) == awards(market, second)
    assert capfd.readouterr() == ("", "")


def test_other_users_of_highs_in_the_process_do_not_stop_it():
    import highspy

    highspy.Highs.resetGlobalScheduler(True)
    theirs = highspy.Highs()
    theirs.silent()
    theirs.setOptionValue("threads", 2)
    theirs.maximize(theirs.addBinary())
    assert run_auction(scattered(3, 70, degree=12).market, "optimal").proven


def test_ctrl_c_stops_the_solver_and_reaches_the_caller(monkeypatch):
    from highspy import Highs, HighsModelStatus

    run, statuses = Highs.run, []

    def interrupted_at_once(highs):
        time.sleep(0.2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.2)
        run(highs)
        statuses.append(highs.getModelStatus())

    monkeypatch.setattr(Highs, "run", interrupted_at_once)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    try:
        with pytest.raises(KeyboardInterrupt):
            solved("highs", crowded()[0], "optimal")
    finally:
        signal.signal(signal.SIGINT, before)
    assert statuses == [HighsModelStatus.kInterrupt]
