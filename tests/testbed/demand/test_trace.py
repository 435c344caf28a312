import contextlib
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from testbed import InputError
from testbed.demand.trace import read_trace
from testbed.timetable import Timetable
from tests.geodata.spectrum.cases import named_sites, with_advice
from tests.geodata.spectrum.test_fuzz import damaged

# The first user stays from 00:30 to 03:00, and the second comes at 13:15 on the next day.
HOURS = [[0.5, 37.25], [3, np.inf]]
FORMS = [
    ("2026-03-02 00:30:00", "2026-03-02 03:00:00", "2026-03-03 13:15:00"),
    ("2026-03-02T00:30:00.000Z", "2026-03-02T04:00+01:00", "2026-03-03 13:15 UTC"),
    ("2026-03-02T00:30-05:00", "2026-03-02T03:00-05:00", "2026-03-03T14:15-0400"),
    ("3/14/2026 12:30 AM", "3/14/2026 3:00 AM", "3/15/2026 1:15 PM"),
    ("14/03/26 00:30", "14/03/26 03:00", "15/03/26 13:15"),
    ("02.03.2026 00:30", "02.03.2026 03:00", "03.03.2026 13:15"),
    (202603020030, "20260302T030000", 20260303131500),
    ("0:30", "3:00:00", "37:15"),
    (1772411400, 1772420400, 1772543700),
    (1772411400000, 1772420400000, 1772543700000),
    (46083.020833, 46083.125, 46084.552083),
]


def text_of(arrival, departure, second, header="site,start,end"):
    return f"{header}\nb,{second},\na,{arrival},{departure}\n"


def hours_in(path, columns=None):
    arrivals = read_trace(path, named_sites("a", "b"), Timetable(48, 1.0), columns)
    return [arrivals.arrival_h.tolist(), arrivals.departure_h.tolist()]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("trace") / "trace.csv"


@pytest.mark.parametrize(
    "text",
    [
        *(text_of(*form) for form in FORMS),
        text_of(*FORMS[-3], "site,Start Time (UTC),end_unix"),
        text_of(30, 180, 2235, "AP,Start (min),End"),
        "site,date,start time,end time\na,2026-03-02,0:30,3:00\nb,2026-03-03,13:15,\n",
    ],
)
@pytest.mark.filterwarnings("error")
def test_times_count_from_the_midnight_before_the_first_arrival(path, text):
    path.write_text(text)
    assert hours_in(path) == HOURS


def test_a_workbook_s_dates(tmp_path):
    starts = [datetime(2026, 3, 2, 0, 30), datetime(2026, 3, 3, 13, 15)]
    table = pd.DataFrame({"site": [*"ab"], "start": starts, "end": [datetime(2026, 3, 2, 3), None]})
    table.to_excel(tmp_path / "trace.xlsx", index=False)
    assert hours_in(tmp_path / "trace.xlsx") == HOURS


@pytest.mark.parametrize(
    "text",
    [
        text_of("3/2/2026 0:30", "3/2/2026 3:00", "3/3/2026 13:15"),
        text_of(1800, 10800, 134100),
        text_of(0.5, 3, 37.25, "site,session_start,end"),
        text_of(*FORMS[-3], "site,session_start,end"),
        text_of(*FORMS[-1], "site,session_start,end"),
    ],
)
def test_following_a_message_s_advice_gives_the_right_times(path, text):
    path.write_text(text)
    assert with_advice(lambda columns: hours_in(path, columns)) == HOURS


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("2026-02-30 01:00", "", "2026-03-01 01:00"), "line 3: start is '2026-02-30 01:00'"),
        (("2026-03-01 01:00Z", "", "2026-03-01 01:00"), "only some times have a time zone"),
        ((30600, 36000, 45000), "could be seconds, or a spreadsheet's dates"),
    ],
)
def test_times_that_are_refused(path, times, message):
    path.write_text(text_of(*times))
    with pytest.raises(InputError, match=message):
        hours_in(path)


@given(damaged([text_of(*form) for form in FORMS]))
@pytest.mark.filterwarnings("error", "ignore::geodata.errors.InputWarning")
def test_any_text_gives_arrivals_or_an_input_error(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        arrival_h, departure_h = np.array(hours_in(path))
        assert ((arrival_h >= 0) & (arrival_h <= 48) & (departure_h > arrival_h)).all()
