import numpy as np
import pytest
from scipy import stats

from testbed import InputError, build_market, simulate
from tests.testbed.scenarios import channel_set, open_band, sites_in_a_row

CHANNELS = (30, 31, 32, 33)
# At 10 m the signal allows the highest rate of 802.11af: 24 Mbit/s a channel.
NEAR = {"service__range_m": 10, "demand__model": "capacity"}


def test_bundles_are_those_of_uniform_and_worth_the_share_of_her_need_that_they_carry():
    scenario = open_band(sites_in_a_row(*range(0, 9000, 300)), CHANNELS, auction__periods=4, **NEAR)
    drawn = simulate(scenario.with_settings({"demand.model": "uniform", "demand.patience": 9}))
    run = simulate(scenario.with_settings({"demand.options.need_mbps": 60, "demand.patience": 9}))
    top = drawn.bundles.groupby("user").value.transform("max")
    width = drawn.bundles.channels.map(lambda text: len(channel_set(text)))
    assert run.bundles.channels.equals(drawn.bundles.channels)
    assert run.bundles.value.tolist() == pytest.approx(
        (top * np.minimum(1, 24 * width / 60)).tolist()
    )


def needs(scenario):
    """Each buyer's need, from what one channel is worth to her where it carries less."""
    plain = build_market(scenario.with_settings({"demand.model": None, "demand.options": None}))
    return 24 * plain.bundle_values / build_market(scenario).bundle_values, plain.bundle_values


def test_needs_are_uniform_on_their_range_and_apart_from_values():
    sites = sites_in_a_row(*range(0, 600_000, 1000))
    need, top = needs(open_band(sites, demand__options={"need_mbps": [30, 90]}, **NEAR))
    assert stats.kstest(need, stats.uniform(30, 60).cdf).pvalue > 0.01
    assert abs(np.corrcoef(need, top)[0, 1]) < 0.12


def test_a_column_gives_the_need_and_an_empty_cell_falls_back_on_the_range():
    sites = sites_in_a_row(0, 5000, 10_000).assign(mbps=[48, None, 96])
    options = {"need_column": "mbps", "need_mbps": 30}
    assert needs(open_band(sites, demand__options=options, **NEAR))[0] == pytest.approx(
        [48, 30, 96]
    )


def test_more_power_is_worth_more_where_the_signal_limits_the_rate():
    far = {
        "demand__model": "capacity",
        "demand__options": {"need_mbps": 100},
        "service__range_m": 3000,
    }
    weak, strong = (
        build_market(open_band(sites_in_a_row(0), spectrum__max_eirp_dbm=dbm, **far)).bundle_values
        for dbm in (10, 20)
    )
    assert 0 < weak[0] < strong[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"demand__options": {"need": 5}}, "Did you mean need_mbps"),
        ({"demand__options": {"need_mbps": [9, 3]}}, "range such as"),
        ({"demand__options": {"need_mbps": 0}}, "above 0"),
        ({"demand__options": {"need_column": "speed"}}, "speed"),
        ({"demand__options": {"need_column": "mbps"}}, "site 'b' has -1"),
        ({"service__clients": 0}, "needs throughput"),
    ],
)
def test_what_cannot_be_used_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(open_band(sites_in_a_row(0, 10).assign(mbps=[5, -1]), **NEAR, **keys))
