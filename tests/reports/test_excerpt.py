from itertools import combinations
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from reports.excerpt import find_blockers, read_excerpt, select
from tests.reports.runs import make_run, street

CHANNELS = tuple(range(1, 71))
PERIODS = 4
some_channels = st.sets(st.sampled_from([1, 2, 64, 65, 70]), min_size=1)


def text(channels):
    return " ".join(map(str, sorted(channels)))


@st.composite
def histories(draw):
    ids = list("abcde"[: draw(st.integers(1, 5))])
    reuse = draw(st.booleans())
    conflicts = [
        (a, b, draw(some_channels)) for a, b in combinations(ids, 2) if draw(st.booleans())
    ]
    leases, losses, wanted, busy_until = [], [], {}, dict.fromkeys(ids, 0)
    for period in range(1, PERIODS + 1):
        sold = set()
        for site in (site for site in ids if busy_until[site] <= period):
            user = len(leases) + len(losses)
            channels = draw(some_channels) - (set() if reuse else sold)
            if channels and draw(st.booleans()):
                busy_until[site] = period + draw(st.sampled_from([0.5, 1, 2, 2.5]))
                leases.append((period, user, site, busy_until[site], text(channels), "", 1, 0))
                sold |= channels
            else:
                losses.append((period, user, site))
                wanted[user] = draw(st.lists(some_channels, max_size=2))
    return ids, reuse, conflicts, leases, losses, wanted


def by_the_definition(reuse, conflicts, leases, losses, wanted):
    for period, user, site in losses:
        for granted, _, holder, end_h, allocated, *_ in leases:
            for channel in set().union(*wanted[user]) & set(map(int, allocated.split())):
                near = any({a, b} == {site, holder} and channel in on for a, b, on in conflicts)
                if near and granted <= period < end_h:
                    yield user, holder, channel, True
                elif not reuse and granted == period:
                    yield user, holder, channel, False


@settings(max_examples=80)
@given(histories(), st.sampled_from([2, 16, 1 << 21]), st.data())
def test_blockers_are_those_of_the_definition(history, batch_words, data):
    ids, reuse, conflicts, leases, losses, wanted = history
    run = make_run(
        dict.fromkeys(ids, (1.0, 1.0)),
        channels=CHANNELS,
        periods=PERIODS,
        conflicts=conflicts,
        leases=leases,
        losses=losses,
        bundles={user: dict.fromkeys(map(text, own), 1.0) for user, own in wanted.items()},
        mechanism="aegis-mp" if reuse else "nsr-mp",
    )
    sites = sorted(data.draw(st.sets(st.sampled_from(range(len(ids))), min_size=1)))
    periods = sorted(data.draw(st.sets(st.sampled_from(range(PERIODS)), min_size=1)))
    excerpt = read_excerpt(run, np.array(sites), np.array(periods))
    with mock.patch("reports.excerpt._BATCH_WORDS", batch_words):
        found = find_blockers(run, excerpt)
    users = excerpt.losses["user"].to_numpy()[found.loss]
    rows = zip(users, found.site, found.channel, found.neighbour, strict=True)
    drawn = [loss for loss in losses if loss[0] - 1 in periods and ids.index(loss[2]) in sites]
    assert sorted((user, ids[site], CHANNELS[k], near) for user, site, k, near in rows) == sorted(
        by_the_definition(reuse, conflicts, leases, drawn, wanted)
    )
    assert list(found.loss) == sorted(found.loss)


def test_a_lease_cut_off_as_it_is_granted_shows_in_its_own_period():
    run = make_run({"a": (1.0, 1.0)}, leases=[(3, 1, "a", 3.0, "21", "21", 1, 0)])
    spans = read_excerpt(run, np.array([0]), np.array([2])).lease_spans
    assert (spans.first.tolist(), spans.stop.tolist()) == ([2], [3])


def test_nobody_blocks_where_users_take_turns():
    for mechanism, count in (("aegis-mp", 3), ("unlicensed", 0)):
        run = street(mechanism=mechanism)
        excerpt = read_excerpt(run, np.arange(7), np.arange(3))
        assert len(find_blockers(run, excerpt).loss) == count


def test_only_the_users_at_drawn_sites_count_against_the_periods_that_fit(monkeypatch):
    monkeypatch.setattr("reports.excerpt.MAX_SITES", 5)
    monkeypatch.setattr("reports.excerpt.MAX_USER_PERIODS", 20)
    sites = {str(n): (1, 1) for n in range(10)}
    run = make_run(sites, periods=8, columns={"periods": {"users_present": 10}})
    assert select([run]).periods.tolist() == [1, 3, 5, 7]  # 5 users in each of 4 periods
