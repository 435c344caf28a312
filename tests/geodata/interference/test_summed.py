import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.errors import InputWarning
from geodata.interference import summed
from geodata.interference.summed import InterferenceModel, worst_dbm
from geodata.interference.transmissions import Transmissions
from geodata.propagation import MODELS
from mechanisms.masks import pack
from tests.geodata.interference.direct import around, errors, some_sectors, towns
from tests.geodata.scenes import (
    GEOD,
    HILLS_BOUNDS,
    HILLS_CENTRE,
    PLACES,
    bound,
    friis_db,
    hills_m,
    scattered,
    sites_around,
    sites_at,
    transmitters_of,
    write_geotiff,
)


def lopsided(distance_m, frequency_mhz, azimuth_deg):
    return friis_db(distance_m, frequency_mhz) - 12 * np.cos(np.radians(azimuth_deg - 45))


def rippled(distance_m):
    return 30 + 20 * math.log10(distance_m) + 10 * math.sin(5 * math.log(distance_m))


def stepped(distance_m):
    return friis_db(distance_m, 569) + 15 * (distance_m > 60e3)


def any_direction(distance_m, azimuth_deg):
    return friis_db(distance_m, 569)


def at_sites_dbm(model, sites, *groups):
    """Each group is a list of (site, whether it uses the one channel)."""
    rows = [row for group in groups for row in group]
    uses = Transmissions(
        group_start=np.cumsum([0, *map(len, groups)]),
        site=np.array([site for site, _ in rows], np.int32),
        used=pack(np.array([using for _, using in rows], bool).reshape(-1, 1)),
    )
    interference_model = InterferenceModel(
        transmitters_of(bound(model), sites), np.zeros(len(sites)), -68, 30
    )
    return worst_dbm(interference_model.at_sites()(uses), len(rows))


@pytest.mark.parametrize("antennas", [False, True])
@pytest.mark.parametrize("model", [*MODELS, lopsided, rippled])
def test_few_radios_are_summed_exactly_under_every_model(model, antennas):
    rng = np.random.default_rng(1)
    sites = scattered(PLACES[0], 40, 6000, rng, rng.choice([np.nan, 4, 30], 40))
    sites = some_sectors(sites, rng) if antennas else sites
    receivers = around(sites, 3, 300, rng)
    found = errors(
        bound(model), sites, rng, receivers=receivers, channels=2, cutoff_db=10, sample=15
    )
    # Tables round a distance by up to 0.05%, which is 0.03 dB on the steepest ripple.
    assert np.abs(np.concatenate(found)).max() < (0.03 if model is rippled or antennas else 0.01)


@pytest.mark.parametrize("model", ["free-space", "hata", lopsided])
@pytest.mark.parametrize(
    "effects",
    [{"beamwidth_deg": 40}, {"shadowing_db": 8}, {"beamwidth_deg": 90, "shadowing_db": 4}],
)
@pytest.mark.parametrize("per_receiver", [False, True])
def test_receiving_antennas_and_shadowing_match_a_direct_sum(model, effects, per_receiver):
    rng = np.random.default_rng(3)
    sites = some_sectors(scattered(PLACES[2], 30, 6000, rng), rng)
    terms = {"receivers": around(sites, 3, 300, rng), "per_receiver": per_receiver, "sample": 8}
    found = errors(bound(model), sites, rng, channels=2, **terms, **effects)
    assert np.abs(np.concatenate(found)).max() < 0.05


@pytest.mark.parametrize("beamwidth_deg", [15, 120])
def test_far_signals_come_from_their_own_side_of_a_receiving_antenna(beamwidth_deg):
    rng = np.random.default_rng(3)
    sites, terms = towns(PLACES[0], 1500, 3e5, rng), {"cutoff_db": 0, "sample": 60}
    found = errors(bound("free-space"), sites, rng, beamwidth_deg=beamwidth_deg, **terms)
    assert np.abs(found.sum_db).max() < 0.1


def test_far_signals_take_the_shared_shadowing_and_the_mean_of_their_own():
    rng = np.random.default_rng(3)
    sites = towns(PLACES[0], 1500, 3e5, rng)
    found = errors(bound("free-space"), sites, rng, cutoff_db=15, shadowing_db=8, sample=60)
    # A sender within 0.8% of the cut-off's distance may count as near or as far.
    assert np.percentile(np.abs(found.sum_db), 90) < 0.1


def test_terrain_matches_a_direct_sum_also_from_the_cache(tmp_path):
    hills = write_geotiff(tmp_path / "hills.tif", hills_m, HILLS_BOUNDS)
    for seed in (1, 1, 2):
        sites = scattered(HILLS_CENTRE, 20, 4000, np.random.default_rng(0))
        rng = np.random.default_rng(seed)
        receivers = around(sites, 2, 300, rng, (1.5, 6))
        found = errors(bound("longley-rice", [hills]), sites, rng, receivers=receivers, sample=10)
        assert np.abs(np.concatenate(found)).max() < 0.01


@pytest.mark.parametrize(
    ("model", "options"),
    [
        *((name, {}) for name in MODELS),
        ("log-distance", {"exponent": 1.5}),
        ("log-distance", {"exponent": 6}),
        (rippled, {}),
        (stepped, {}),
    ],
)
def test_the_grid_is_within_a_tenth_of_a_decibel(model, options):
    rng = np.random.default_rng(2)
    found = errors(bound(model, **options), towns(PLACES[0], 1500, 3e5, rng), rng, sample=60)
    assert np.abs(found.sum_db).max() < 0.1
    assert found.interferer_db.min() > (-15 if model in (rippled, stepped) else -3)


@pytest.mark.parametrize("model", ["free-space", "two-ray", "longley-rice", stepped])
@pytest.mark.parametrize("seed", range(4))
def test_listeners_who_hear_nothing_but_the_grid(model, seed):
    """The hardest case: no near signal dilutes the error, and no other direction cancels it."""
    rng = np.random.default_rng(seed)
    quiet, centres = scattered(PLACES[seed], 1500, 2e5, rng), scattered(PLACES[seed], 3, 8e3, rng)
    towers = sites_at(centres.lat.repeat([40, 9, 2]), centres.lon.repeat([40, 9, 2]))
    sites = sites_at(np.r_[quiet.lat, towers.lat], np.r_[quiet.lon, towers.lon])
    eirp_dbm = np.where(np.arange(len(sites)) < len(quiet), -250, 20)[:, None]
    transmitters = transmitters_of(bound(model), sites, eirp_dbm)
    uses = Transmissions(
        group_start=np.array([0, len(sites)]),
        site=np.arange(len(sites), dtype=np.int32),
        used=np.ones((len(sites), 1), np.uint64),
    )
    summation = InterferenceModel(transmitters, np.zeros(len(sites)), -68, 0).at_sites()
    found_dbm = worst_dbm(summation(uses), len(sites))[: len(quiet)]

    ends = np.broadcast_arrays(quiet.lon[:, None], quiet.lat[:, None], centres.lon, centres.lat)
    distance_m = GEOD.inv(*map(np.array, ends))[2]
    signal_mw = 10 ** ((20 - transmitters.loss_db(distance_m, 0, [10.0])) / 10)
    # The table of gains spreads a step in the loss over 0.8% of its distance.
    clear = (np.abs(distance_m / 60e3 - 1) > 0.008).all(axis=1)
    expected_dbm = 10 * np.log10(signal_mw @ [40, 9, 2])
    assert found_dbm[clear] == pytest.approx(expected_dbm[clear], abs=0.1)


@settings(max_examples=20)
@given(
    st.sampled_from(PLACES),
    st.sampled_from([2e3, 3e4, 4e5, 2e6]),
    st.sampled_from(["free-space", "two-ray", "hata"]),
    st.floats(0, 40),
    st.booleans(),
    st.integers(0),
)
def test_anywhere_on_earth_with_any_heights(place, within_m, model, cutoff_db, varied, seed):
    rng = np.random.default_rng(seed)
    sites = towns(place, 700, within_m, rng, rng.choice([4, 30], 700) if varied else np.nan)
    receivers = around(sites, 3, 2000, rng, (1.5, 8) if varied and seed % 2 else (1.5,))
    found = errors(bound(model), sites, rng, receivers=receivers, cutoff_db=cutoff_db, sample=20)
    assert np.abs(found.sum_db).max() < 0.1


def test_sectors_on_the_grid():
    rng = np.random.default_rng(4)
    sites = some_sectors(towns(PLACES[0], 1500, 3e5, rng), rng)
    assert np.abs(errors(bound("free-space"), sites, rng, sample=80).sum_db).max() < 0.1


def test_the_grid_of_a_directional_model():
    rng = np.random.default_rng(5)
    found = errors(bound(lopsided), scattered(PLACES[0], 600, 1e5, rng), rng, eirp_dbm=[10.0])
    assert 0.001 < np.abs(found.sum_db).max() < 0.1


@pytest.mark.parametrize(
    ("model", "count"), [("free-space", 60), ("free-space", 700), (lopsided, 60)]
)
def test_those_who_take_turns_are_silent_and_the_rest_count_by_airtime(model, count):
    rng = np.random.default_rng(6)
    sites = scattered(PLACES[0], count, 1500 * count**0.5, rng)
    receivers = around(sites, 2, 300, rng)
    found = errors(
        bound(model),
        sites,
        rng,
        receivers=receivers,
        channels=2,
        cutoff_db=0,
        shared=True,
        sample=40,
    )
    assert np.abs(found.sum_db).max() < 0.1


def test_receivers_at_many_heights_are_summed_path_by_path():
    rng = np.random.default_rng(7)
    sites = scattered(PLACES[0], 30, 9e4, rng, rng.uniform(30, 60, 30))
    receivers = around(sites, 4, 900, rng, rng.uniform(1, 10, 200))
    assert not summed._worth_tabulating(transmitters_of(bound("hata"), sites), receivers)
    assert np.abs(errors(bound("hata"), sites, rng, receivers=receivers).sum_db).max() < 0.01


@pytest.mark.parametrize("model", ["free-space", lopsided])
def test_more_than_64_channels(model):
    rng = np.random.default_rng(1)
    found = errors(bound(model), scattered(PLACES[0], 6, 2000, rng), rng, channels=70, sample=2)
    assert np.abs(found.sum_db).max() < 0.01


def test_signals_too_weak_to_conflict_add_up_past_the_threshold():
    """Six sites at twice the radius each bring a quarter of the threshold."""
    sites = sites_around(PLACES[0], np.arange(7) * 60, [0] + [2 * 1053.2] * 6)
    found_dbm = at_sites_dbm("free-space", sites, [(i, True) for i in range(7)])
    assert found_dbm[0] == pytest.approx(-68 + 10 * np.log10(6 / 4), abs=0.01)


@pytest.mark.parametrize("count", [2, 300])
@pytest.mark.parametrize("model", ["free-space", any_direction])
def test_sites_on_one_spot_count_as_a_metre_apart(model, count):
    everyone = [(site, True) for site in range(count)]
    found_dbm = at_sites_dbm(model, sites_at([40] * count, -75), everyone, [(0, True)])
    expected_dbm = 20 - friis_db(1, 569) + 10 * np.log10(count - 1)
    assert found_dbm == pytest.approx([expected_dbm] * count + [-np.inf], abs=0.01)


@pytest.mark.parametrize("model", ["free-space", lopsided])
def test_no_rows_and_no_channels(model):
    sites = sites_at([40, 40], -75)
    assert at_sites_dbm(model, sites, [], []).tolist() == []
    assert at_sites_dbm(model, sites, [(0, False), (1, False)]).tolist() == [-np.inf] * 2


def test_a_model_that_fails_only_on_far_paths_loses_just_those():
    def short_sighted(distance_m, azimuth_deg):
        return np.where(distance_m > 2e5, np.nan, friis_db(distance_m, 569))

    sites = sites_around(PLACES[0], 0, [0, 1000, 3e5])
    with pytest.warns(InputWarning, match="below the cut-off are left out .* returned NaN"):
        found_dbm = at_sites_dbm(short_sighted, sites, [(i, True) for i in range(3)])
    assert found_dbm == pytest.approx([20 - friis_db(1000, 569)] * 2 + [-np.inf], abs=0.01)
