"""Saved answers of a white-space database."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.spectrum.given_power import read_power
from tests.geodata.spectrum.cases import named_sites


def spectrum(*profiles, resolution_mhz=6):
    points = [[{"hz": mhz * 1e6, "dbm": dbm} for mhz, dbm in profile] for profile in profiles]
    return {"resolutionBwHz": resolution_mhz * 1e6, "profiles": points}


def specs(*spectra):
    return [{"spectrumSchedules": [{"spectra": list(spectra)}]}]


def answer(*spectra, **more):
    return {"jsonrpc": "2.0", "result": {"spectrumSpecs": specs(*spectra)}} | more


def on_21(dbm):
    return spectrum([(512, dbm), (518, dbm)])


def opened(path, ids=("a",), band_plan="us"):
    channels, dbm, _ = read_power(path, named_sites(*ids), channels=None, band_plan=band_plan)
    rows = [zip(channels, row, strict=True) for row in dbm.tolist()]
    return [{c: round(value, 2) for c, value in row if not math.isnan(value)} for row in rows]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("paws") / "answers.json"

    def read(*documents, **more):
        path.write_text("\n".join(map(json.dumps, documents)))
        return opened(path, **more)

    return read


def test_the_example_of_the_rfc(shared):
    with pytest.warns(InputWarning, match="used for all"):
        found = opened(shared / "radio/paws_rfc7545.json", ids=("a", "b"))
    assert found == [{22: 30, 23: 30, 24: 30, 25: 36, 39: 30}] * 2


@pytest.mark.parametrize(
    ("spectra", "expected"),
    [
        ([spectrum([(512, 2), (518, 2)], resolution_mhz=0.1)], {21: 19.78}),
        ([spectrum([(513, 30), (529, 30)])], {22: 30}),
        ([spectrum([(512, 30), (524, 18)])], {21: 24, 22: 18}),
        ([spectrum([(512, 30), (515, 30), (515, 10), (524, 10)])], {21: 10, 22: 10}),
        ([spectrum([(515, 20), (518, 20)], [(512, 30), (515, 30)])], {21: 20}),
        ([spectrum([(512, 9), (514, 9)], [(515, 9), (524, 9)])], {22: 9}),
        (
            [spectrum([(512, 30), (524, 30)]), spectrum([(512, 2), (518, 2)], resolution_mhz=0.6)],
            {21: 12},
        ),
        ([spectrum([(512, -56.8), (518, -56.8), (518, 20), (524, 20)])], {22: 20}),
    ],
    ids=["per 100 kHz", "part", "slope", "step", "joined", "gap", "two spectra", "token power"],
)
def test_profiles_worked_by_hand(read, spectra, expected):
    assert read(answer(*spectra)) == [expected]


@given(st.dictionaries(st.integers(0, 35), st.integers(0, 36), min_size=30))
def test_a_channel_gets_the_least_of_its_megahertz(read, by_mhz):
    by_mhz |= dict.fromkeys(range(36, 42), 20)
    profiles = [[(470 + mhz, dbm), (471 + mhz, dbm)] for mhz, dbm in by_mhz.items()]
    slices = {14 + k: [by_mhz.get(6 * k + i) for i in range(6)] for k in range(7)}
    expected = {channel: min(dbm) for channel, dbm in slices.items() if None not in dbm}
    assert read(answer(spectrum(*profiles))) == [expected]


def test_the_8_mhz_band_plan(read):
    european = answer(spectrum([(470, 30), (486, 30)], resolution_mhz=8))
    assert read(european, band_plan="itu-8mhz") == [{21: 30, 22: 30}]


def test_the_schedule_in_force_when_the_answer_was_given(read):
    def schedule(start, stop, dbm):
        times = {
            "startTime": f"2020-01-0{start}T00:00:00Z",
            "stopTime": f"2020-01-0{stop}T00:00:00Z",
        }
        return {"eventTime": times, "spectra": [on_21(dbm)]}

    schedules = [schedule(4, 5, 10), schedule(1, 2, 11), schedule(2, 4, 12)]
    result = {
        "timestamp": "2020-01-03T00:00:00Z",
        "spectrumSpecs": [{"spectrumSchedules": schedules}],
    }
    assert read({"result": result}) == [{21: 12}]


@pytest.mark.filterwarnings("error")
def test_each_way_of_saying_which_site_an_answer_is_for(read, tmp_path):
    ids, expected = ("aa:bb:cc:00:11:22", "7"), [{21: 10}, {21: 20}]
    first, second = answer(on_21(10), id=ids[0]), answer(on_21(20), id=7)
    assert read([second, first], ids=ids) == expected
    assert read(second, first, ids=ids) == expected
    assert read({"7": answer(on_21(20)), ids[0]: answer(on_21(10))}, ids=ids) == expected
    by_serial = {"deviceDesc": {"serialNumber": "7"}, "spectrumSpecs": specs(on_21(20))}
    assert read(first, by_serial, ids=ids) == expected

    (tmp_path / "AA-BB-CC-00-11-22.json").write_text(json.dumps(answer(on_21(10), id=7)))
    (tmp_path / "7.JSON").write_text(json.dumps(answer(on_21(20))), "utf-16")
    assert opened(tmp_path, ids) == expected


def test_a_batch_answer_is_matched_by_position(read):
    def place(lat, dbm):
        centre = {"latitude": lat, "longitude": -75}
        return {"location": {"point": {"center": centre}}, "spectrumSpecs": specs(on_21(dbm))}

    batch = {"result": {"geoSpectrumSpecs": [place(40.0101, 20), place(40, 10), place(40.021, 30)]}}
    with pytest.warns(InputWarning, match="1 of its 3 answers.*1 of the 3 sites"):
        assert read(batch, ids="abc") == [{21: 10}, {21: 20}, {}]


def test_a_site_with_two_answers_gets_what_both_allow(read):
    wide = spectrum([(512, 30), (524, 30)])
    assert read(answer(wide, id="a"), answer(on_21(10), id="a")) == [{21: 10}]


@pytest.mark.parametrize(
    ("documents", "message"),
    [
        ([{"error": {"code": -104}}], "line 1: .*refused, with error -104"),
        ([answer(on_21(1)), {"type": "FeatureCollection"}], "line 2: .*spectrumSpecs is missing"),
        ([answer({"profiles": []})], "resolutionBwHz"),
        ([answer(on_21("high"))], "dbm"),
        ([answer(on_21(math.nan))], "dbm"),
        ([answer(spectrum([(518, 1), (512, 1)]))], "ascending"),
        ([answer(spectrum([(512, 30), (518, 30)], resolution_mhz=6e-6))], "over 60 dBm"),
        ([answer()], "opens no whole channel"),
        ([answer(on_21(1), id="x"), answer(on_21(1), id="y")], "SITE_ID.json"),
        ([[]], "no PAWS answer"),
    ],
)
def test_answers_that_cannot_be_used(read, documents, message):
    with pytest.raises(InputError, match=rf"answers\.json.*{message}"):
        read(*documents)


def test_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match=r"no \.json file"):
        opened(tmp_path)


@pytest.mark.parametrize("band_plan", ["us", "itu-8mhz"])
def test_an_etsi_answer_is_on_the_8_mhz_plan(shared, band_plan):
    path = shared / "awkward/paws_etsi.json"
    assert opened(path, band_plan=band_plan) == [dict.fromkeys([23, 26, 29, 40], 36)]
    plan = read_power(path, named_sites("a"), channels=None, band_plan=band_plan)[2]
    assert plan.centre_mhz([23]) == 490


@pytest.mark.parametrize(("asked", "used"), [((17, 21), (23, 26, 29, 40)), ((17, 26), (26,))])
def test_us_channels_asked_of_an_etsi_answer_give_way(shared, asked, used):
    path = shared / "awkward/paws_etsi.json"
    with pytest.warns(InputWarning, match="spectrum.channels does not fit"):
        assert read_power(path, named_sites("a"), channels=asked)[0] == used


def test_a_schedule_that_has_not_begun_opens_nothing(shared):
    with pytest.warns(InputWarning, match="starts 6 hours later"):
        assert opened(shared / "awkward/paws_later.json") == [{}]


def test_profiles_in_one_list_too_many(shared):
    assert opened(shared / "awkward/paws_nested.json") == [{22: 30, 23: 30, 30: 20}]


@pytest.mark.parametrize("powers", [(10, 20), (20, 10)])
def test_a_site_with_several_answers_gets_the_lowest_power(tmp_path, powers):
    def power_from(*dbm):
        (path := tmp_path / "p.json").write_text(
            json.dumps([answer(on_21(x), id="a") for x in dbm])
        )
        return read_power(path, named_sites("a"), channels=None)[1].item()

    assert power_from(*powers) == power_from(10) < power_from(20)
