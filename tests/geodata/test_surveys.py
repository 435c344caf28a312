import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.survey_fit import Scorer
from geodata.surveys import read_survey
from tests.geodata.made_up_surveys import made_up

HEAD = "tx_lat,tx_lon,lat,lon,frequency_mhz"
ENDS = [f"40,-75,{40 + step / 100},-75,600" for step in range(1, 9)]


@pytest.fixture
def read(tmp_path):
    def read_(*lines, columns=None, **defaults):
        (tmp_path / "s.csv").write_text("\n".join(lines))
        defaults = {"tx_height": 10, "height": 1.5, **defaults}
        survey = read_survey(tmp_path / "s.csv", columns=columns, defaults=defaults)
        return survey.spots.sort_values("distance_m")

    return read_


def rows(heading, *cells):
    return [f"{HEAD},{heading}", *(f"{a},{b}" for a, b in zip(ENDS, cells, strict=False))]


def test_a_reading_at_or_below_the_floor_or_empty_means_at_most_that(read):
    lines = rows("rssi_dbm", -99.9, -100, -104, "", "NaN", -999)
    spots = read(*lines, eirp=30, floor=-100)
    assert spots.loss_db.tolist() == pytest.approx([129.9] + [130] * 5)
    assert spots.censored.tolist() == [False] + [True] * 5
    with pytest.warns(InputWarning, match="3 rows .* no floor .* not between 0 and 300"):
        assert read(*lines, eirp=30).loss_db.tolist() == pytest.approx([129.9, 130, 134])


def test_a_floor_limits_a_path_loss_too(read):
    spots = read(*rows("path_loss_db", 120, 140, ""), eirp=30, floor=-100)
    assert (spots.loss_db.tolist(), spots.censored.sum()) == ([120, 130, 130], 2)


def test_a_spot_counts_once_with_its_median(read):
    parked = [
        f"40,-75,{40.01 + step * 1e-5},-75,600,{dbm}" for step, dbm in enumerate([-60, -70, ""])
    ]
    lost = [f"{ENDS[1]},{dbm}" for dbm in (-90, "", "")]
    other_band = "40,-75,40.02,-75,900,-80"
    spots = read(f"{HEAD},rssi_dbm", *parked, *lost, other_band, eirp=0, floor=-100)
    found = sorted(spots[["loss_db", "censored", "readings"]].itertuples(index=False, name=None))
    assert found == [(70, False, 3), (80, False, 1), (100, True, 3)]


def test_other_headings_and_units(read):
    head = "Gateway Lat;Gateway Lon;Latitude;Longitude;Freq (GHz);level;EIRP (W);TX height (ft)"
    lines = ["Drive of 3 May", head, "40,0;-75,0;40,01;-75,0;0,6;-70,5;1;100"]
    spot = read(*lines, columns={"rssi": "level"}).iloc[0]
    found = [spot.frequency_mhz, spot.loss_db, spot.tx_height_m, spot.rx_height_m, spot.distance_m]
    assert found == pytest.approx([600, 100.5, 30.48, 1.5, 1110.3], abs=0.1)


def test_a_flag_fills_empty_cells_and_says_when_it_is_not_used(read):
    assert read(*rows("rssi,eirp", "-70,20", "-70,"), eirp=30).loss_db.tolist() == [90, 100]
    with pytest.warns(InputWarning, match="--eirp-dbm is not used"):
        assert read(*rows("rssi,eirp", "-70,20"), eirp=30).loss_db.tolist() == [90]


def test_an_undeclared_floor_is_noticed(read):
    lines = [f"40,-75,{40 + k / 1000},-75,600,{max(-60 - k, -100)}" for k in range(1, 61)]
    with pytest.warns(InputWarning, match="35% .* --floor-dbm"):
        read(f"{HEAD},rssi_dbm", *lines)


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        (["lat,lon,path_loss_db", "40,-75,90"], {}, "where the transmitter stands"),
        (["tx_lat,tx_lon,path_loss_db", "40,-75,90"], {}, "lat"),
        (["tx_lat,tx_lon,lat,lon,path_loss_db", "40,-75,40.1,-75,90"], {}, "--frequency-mhz"),
        (rows("snr", 3), {}, "neither path_loss_db nor rssi_dbm"),
        (rows("path_loss_db", -90), {}, "not between 0 and 300 dB"),
        (rows("path_loss_db", 90), {"floor": -100}, "--eirp-dbm"),
        (rows("rssi_dbm", "weak"), {"floor": -100}, "line 2: the rssi is not a number"),
        ([f"{HEAD},rssi", "40,-75,40.1,-75,6e8,-70"], {}, "frequency is not between"),
        (rows("rssi_dbm"), {}, "no rows"),
    ],
)
def test_what_is_missing_is_named(read, lines, flags, message):
    with pytest.raises(InputError, match=message):
        read(*lines, **flags)


CELLS = ["", "0", "-1", "1e300", "-1e300", "1e-320", "inf", "nan", "90", "180", "x", "1,5", "3 W"]
SURVEY = made_up(where=("near", 60, 0), censored=0.2).assign(site="a", height_m=2, tx_height_m=9)


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.slices(60), st.sampled_from(list(SURVEY)), st.sampled_from(CELLS)), max_size=4
    )
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_survey_gives_figures_or_a_message(changes):
    table = SURVEY.astype(object)
    for some, column, cell in changes:
        table.loc[table.index[some], column] = cell
    with contextlib.suppress(InputError):
        scorer = Scorer.of(read_survey(table, defaults={"tx_height": 10, "height": 1.5}))
        fit = scorer.fit
        found = [*fit.slope(), *fit.shadowing_db(), *fit.correlation_m(scorer.correlogram)]
        assert np.isfinite(found).all()


def test_the_order_of_the_rows_does_not_matter():
    table = made_up(where=("near", 300, 0))
    table = pd.concat([table, table.assign(lat=table.lat + 4e-5, rssi_dbm=table.rssi_dbm + 3)])
    first, second = (
        read_survey(rows, defaults={"tx_height": 10, "height": 1.5}).spots
        for rows in (table, table[::-1])
    )
    pd.testing.assert_frame_equal(first, second)
