"""What must hold in every run, checked by brute force on the tables of random scenarios."""

import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from mechanisms.registry import MECHANISMS
from testbed import Scenario, simulate
from tests.testbed.scenarios import LAT, LON, channel_set, first_come, open_band, sites_in_a_row

GEOD = Geod(ellps="WGS84")
THRESHOLD_DBM = -68


@st.composite
def scenarios(draw, mechanism=None):
    north_m = draw(st.lists(st.integers(0, 60).map(lambda n: 100 * n), min_size=1, max_size=8))
    microphones = st.fixed_dictionaries(
        {
            "lat": st.just(LAT),
            "lon": st.just(LON),
            "radius_m": st.sampled_from([50, 2050]),
            "channels": st.just([30, 31]),
            "start_h": st.sampled_from([0, 1, 1.5, 2]),
            "end_h": st.sampled_from([2.5, 3, 50]),
        }
    )
    return open_band(
        sites_in_a_row(*north_m),
        range(30, 30 + draw(st.integers(1, 4))),
        seed=draw(st.integers(0, 999)),
        propagation__conflict=draw(st.sampled_from(["overlap", "reach"])),
        demand__arrivals_per_hour=draw(st.sampled_from([0, 1, 4, 10])),
        demand__mean_stay_hours=draw(st.sampled_from([0.5, 3, 20])),
        demand__patience=draw(st.integers(1, 3)),
        auction__mechanism=mechanism or draw(st.sampled_from(list(MECHANISMS))),
        auction__periods=draw(st.integers(1, 8)),
        auction__period_hours=draw(st.sampled_from([0.3, 1])),
        auction__lease_periods=draw(st.integers(1, 3)),
        incumbents__scheduled=draw(st.lists(microphones, max_size=2)),
        incumbents__per_hour=draw(st.sampled_from([0, 1])),
    )


class Geography:
    """Conflicts and closures from first principles: Friis's formula and geodesics."""

    def __init__(self, run):
        self.run, self.at = run, {s.id: (s.lon, s.lat) for s in run.sites.itertuples()}

    def distance_m(self, site, place):
        return GEOD.inv(*self.at[site], *place)[2]

    def loss_at_1_km_db(self, channel):
        return 32.45 + 20 * math.log10(473 + 6 * (channel - 14))

    def conflict(self, a, b, channel):
        radius_m = 1000 * 10 ** ((20 - THRESHOLD_DBM - self.loss_at_1_km_db(channel)) / 20)
        radii = 2 if self.run.scenario.propagation.conflict == "overlap" else 1
        return self.distance_m(a, self.at[b]) < radii * radius_m

    def closed(self, site, start_h, end_h):
        return {
            channel
            for i in self.run.incumbents.itertuples()
            if i.start_h < end_h and start_h < i.end_h
            if self.distance_m(site, (i.lon, i.lat)) <= i.radius_m
            for channel in channel_set(i.channels)
        }


@given(scenarios())
def test_leases_are_feasible(scenario):
    run = simulate(scenario)
    world, leases = Geography(run), list(run.leases.itertuples())
    for lease in leases:
        allocated, used = channel_set(lease.allocated), channel_set(lease.used)
        wanted = run.bundles[run.bundles.user == lease.user]
        assert used <= allocated <= set(scenario.spectrum.channels)
        assert not allocated & world.closed(lease.site, lease.start_h, lease.end_h)
        assert 0 <= lease.refund <= lease.payment <= lease.value
        assert (lease.used, lease.value) in zip(wanted.channels, wanted.value, strict=True)
        assert lease.start_h < lease.end_h
    for a, b in itertools.combinations(leases, 2):
        if a.start_h < b.end_h and b.start_h < a.end_h:
            assert a.site != b.site
            shared = channel_set(a.allocated) & channel_set(b.allocated)
            assert not any(world.conflict(a.site, b.site, channel) for channel in shared)


@given(scenarios())
def test_every_user_is_accounted_for_and_the_tables_add_up(scenario):
    run = simulate(scenario)
    summary, users, leases, periods = run.summary, run.users, run.leases, run.periods
    events = run.events.event.value_counts().to_dict()
    fates = users.fate.value_counts().to_dict()

    assert summary["users_arrived"] == events.get("arrival", 0) + events.get("turned_away", 0)
    assert summary["users_arrived"] == sum(fates.values())
    assert summary["users_turned_away"] == fates.get("turned_away", 0)
    assert summary["users_gave_up"] == fates.get("gave_up", 0) == events.get("give_up", 0)
    assert fates.get("departed", 0) == events.get("departure", 0)
    assert summary["users_bid"] == run.events.user[run.events.event.isin(["win", "loss"])].nunique()
    assert summary["users_served"] == leases.user.nunique() == (users.leases > 0).sum()
    assert summary["leases"] == periods.winners.sum() == events.get("win", 0)
    assert periods.buyers.sum() == users.auctions.sum()
    assert summary["welfare"] == pytest.approx(leases.value.sum())
    assert summary["revenue"] == pytest.approx((leases.payment - leases.refund).sum())
    assert summary["revenue"] == pytest.approx(periods.revenue.sum())
    assert run.events.time_h.is_monotonic_increasing

    for period in periods.itertuples():
        active = leases[(leases.start_h <= period.time_h) & (period.time_h < leases.end_h)]
        assert period.leases_active == len(active)
        assert period.channels_allocated == sum(map(len, map(channel_set, active.allocated)))
        assert period.channels_used == sum(map(len, map(channel_set, active.used)))
    assert run.channels.allocated.sum() == pytest.approx(periods.channels_allocated.mean())
    assert run.channels.used.sum() == pytest.approx(periods.channels_used.mean())

    seated = users[users.fate != "turned_away"].fillna({"left_h": math.inf})
    for _, here in seated.groupby("site"):
        assert (here.arrival_h.to_numpy()[1:] >= here.left_h.to_numpy()[:-1]).all()
    for time_h in users.arrival_h[users.fate == "turned_away"]:
        assert ((seated.arrival_h <= time_h) & (time_h < seated.left_h)).sum() == len(run.sites)


@settings(max_examples=60)
@given(st.data())
def test_each_auction_is_offered_exactly_the_market_that_the_tables_imply(data):
    markets = []

    def watching(market, rng):
        markets.append(market.buyers)
        return first_come(market, rng)

    run = simulate(data.draw(scenarios(watching)))
    world, channels = Geography(run), set(run.summary["channels"])
    users, leases = run.users.fillna({"left_h": math.inf}), run.leases
    for period, buyers in zip(run.periods.itertuples(), markets, strict=True):
        now = period.time_h
        staying = (now < users.left_h) | ((now == users.left_h) & (users.fate == "gave_up"))
        present = users[(users.arrival_h <= now) & staying]
        running = leases[(leases.start_h < now) & (now < leases.end_h)]
        bidders = present[~present.user.isin(running.user)]
        assert period.users_present == len(present)
        assert [buyer.id for buyer in buyers] == bidders.site.tolist()
        for buyer, user in zip(buyers, bidders.user, strict=True):
            blocked = {
                channel
                for lease in running.itertuples()
                for channel in channel_set(lease.allocated)
                if world.conflict(buyer.id, lease.site, channel)
            }
            assert buyer.available == channels - blocked - world.closed(buyer.id, now, now + 1e-12)
            wanted = run.bundles[run.bundles.user == user]
            bundles = zip(map(channel_set, wanted.channels), wanted.value, strict=True)
            assert list(buyer.bundles) == [b for b in bundles if b[0] <= buyer.available]
            for other in (other for other in buyers if other is not buyer):
                both = buyer.available & other.available
                contested = {c for c in both if world.conflict(buyer.id, other.id, c)}
                assert buyer.conflicts.get(other.id, set()) == contested


@pytest.mark.parametrize("rows_at_once", [7, 10**6])
def test_summed_interference_equals_a_direct_sum_over_all_pairs(monkeypatch, rows_at_once):
    monkeypatch.setattr("testbed.results.history._ROWS_AT_ONCE", rows_at_once)
    run = simulate(
        open_band(
            sites_in_a_row(*range(0, 14_000, 1150)),
            (30, 31),
            propagation__conflict="reach",
            propagation__interference_cutoff_db=60,
            demand__arrivals_per_hour=3,
            auction__lease_periods=3,
            auction__period_hours=0.25,
        )
    )
    world, worst_dbm, shares = Geography(run), {}, []
    for now in run.periods.time_h:
        active = list(run.leases.query(f"start_h <= {now!r} < end_h").itertuples())
        above = 0
        for lease in active:
            milliwatts = max(
                sum(
                    10 ** ((20 - world.loss_at_1_km_db(channel)) / 10)
                    / (world.distance_m(lease.site, world.at[other.site]) / 1000) ** 2
                    for other in active
                    if other is not lease and channel in channel_set(other.used)
                )
                for channel in channel_set(lease.used)
            )
            if milliwatts:
                dbm = 10 * math.log10(milliwatts)
                worst_dbm[lease.lease] = max(dbm, worst_dbm.get(lease.lease, -math.inf))
                above += dbm > THRESHOLD_DBM
        shares.append(above / len(active) if active else math.nan)
    assert 0 < run.summary["interference_exceeded"] < 1
    assert run.periods.interference_exceeded.tolist() == pytest.approx(shares, nan_ok=True)
    found = dict(zip(run.interference.lease, run.interference.interference_dbm, strict=True))
    assert found == pytest.approx(worst_dbm, abs=0.05)


def test_no_lease_holds_a_channel_that_the_rules_close_at_its_site():
    run = simulate(Scenario(sites={"count": 300}, auction={"periods": 6}))
    power = run.sites.set_index("id").filter(like="max_eirp_dbm_")
    assert power.isna().to_numpy().mean() > 0.5
    assert len(run.leases) > 100
    for lease in run.leases.itertuples():
        for channel in channel_set(lease.allocated):
            assert power.loc[lease.site, f"max_eirp_dbm_{channel}"] >= 16


def test_more_than_64_channels(tmp_path):
    (tmp_path / "edges.csv").write_text("a,b\nx,y\ny,z\n")
    run = simulate(
        Scenario(
            propagation={"measured": tmp_path / "edges.csv"},
            spectrum={"channels": list(range(1, 131))},
            demand={"arrivals_per_hour": 5, "max_bundle_size": 40},
            auction={"lease_periods": 2},
        )
    )
    assert max(max(channel_set(held)) for held in run.leases.used) == 130
    for a, b in itertools.combinations(run.leases.itertuples(), 2):
        if "y" in (a.site, b.site) and a.start_h < b.end_h and b.start_h < a.end_h:
            assert not channel_set(a.allocated) & channel_set(b.allocated)
