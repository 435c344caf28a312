import copy
import gzip
import json
import os
from pathlib import Path

import pytest
from hypothesis import given

from mechanisms import Market, MarketError
from mechanisms.errors import MarketWarning
from mechanisms.formats import files
from tests.mechanisms.markets import cases, plain

DOCUMENT = {
    "format": "aegis-market/1",
    "channels": [30, 27, 41],
    "buyers": [
        {"id": "café", "available": [27, 30], "bundles": [{"channels": [27], "value": 0.25}]},
        {"id": "007", "bundles": [{"channels": [41, 30], "value": 3}]},
        {"id": "idle"},
    ],
    "conflicts": [
        {"a": "007", "b": "café", "channels": [27]},
        {"a": "café", "b": "007", "channels": [30, 41]},
        {"a": "idle", "b": "007"},
    ],
}
TEXT = json.dumps(DOCUMENT, ensure_ascii=False, indent=1)
EXPECTED = [
    ("café", {27, 30}, [({27}, 0.25)], {"007": {27, 30}}),
    ("007", {27, 30, 41}, [({30, 41}, 3)], {"café": {27, 30}, "idle": {27, 30, 41}}),
    ("idle", {27, 30, 41}, [], {"007": {27, 30, 41}}),
]


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "m.json").write_bytes(content.encode() if isinstance(content, str) else content)
        return Market.load(tmp_path / "m.json", **options)

    return load


def edited(path, value):
    document = inner = copy.deepcopy(DOCUMENT)
    for step in path[:-1]:
        inner = inner[step]
    inner[path[-1]] = value
    return json.dumps(document)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_defaults_and_repeats_read_the_same_however_the_file_was_saved(load, encoding, newline):
    assert plain(load(TEXT.replace("\n", newline).encode(encoding))) == EXPECTED


def test_the_stored_sample_of_format_1_opens_whole():
    assert plain(Market.load(Path(__file__).with_name("aegis-market-1.json"))) == EXPECTED


def test_the_stored_sample_of_format_2_opens_whole_and_is_written_again(tmp_path):
    sample = Path(__file__).with_name("aegis-market-2.json")
    market = Market.load(sample)
    assert plain(market) == EXPECTED
    assert [buyer.operator for buyer in market.buyers] == ["Télé", None, "Télé"]
    market.save(tmp_path / "m.json")
    assert (tmp_path / "m.json").read_bytes() == sample.read_bytes()


@pytest.mark.parametrize(("given", "name"), [("007", "007"), (0, "0"), (None, None), (" ", None)])
def test_only_a_market_with_an_operator_is_written_as_format_2(load, tmp_path, given, name):
    market = load(edited(["buyers", 0, "operator"], given))
    assert market.buyers[0].operator == name
    market.save(tmp_path / "o.json")
    written = json.loads((tmp_path / "o.json").read_bytes())["format"]
    assert written == ("aegis-market/2" if name else "aegis-market/1")


def test_a_key_that_resembles_operator_still_opens_in_format_1(load):
    text = edited(["buyers", 0, "operators"], 3)
    with pytest.warns(MarketWarning, match="'operators'"):
        assert load(text).operators is None
    with pytest.raises(MarketError, match="did you mean 'operator'"):
        load(text.replace("aegis-market/1", "aegis-market/2"))


def test_operators_spelled_nearly_alike_stay_apart_with_a_warning(load):
    buyers = [{"id": 1, "operator": "Acme Net"}, {"id": 2, "operator": "ACME\u00a0net "}]
    with pytest.warns(MarketWarning, match="'Acme Net' and .* count as two operators"):
        market = load(json.dumps({"channels": [], "buyers": buyers}))
    assert market.operators == ("Acme Net", "ACME\u00a0net ")


def test_a_guessed_code_page_is_announced_and_can_be_given(load):
    with pytest.warns(MarketWarning, match="read as cp1252"):
        assert plain(load(TEXT.encode("cp1252"))) == EXPECTED
    russian = TEXT.replace("café", "Центральная городская библиотека").encode("cp1251")
    with pytest.warns(MarketWarning, match="--encoding"):
        assert load(russian).ids[0] == "Центральная городская библиотека"
    assert load(russian, encoding="cp1251").ids[0] == "Центральная городская библиотека"
    with pytest.raises(MarketError, match="not a known text encoding"):
        load(russian, encoding="klingon")


@given(case=cases())
def test_a_saved_market_comes_back_the_same(tmp_path_factory, case):
    path = tmp_path_factory.getbasetemp() / "round-trip.json"
    case.market.save(path)
    assert plain(Market.load(path)) == plain(case.market)


@pytest.mark.parametrize("name", ['say "hi"\\', "two\nlines", "{{[", "=1+1", "", " 東京\u2028"])
def test_ids_stay_as_typed(load, tmp_path, name):
    load(edited(["buyers", 2, "id"], name).replace('"idle"', json.dumps(name))).save(
        tmp_path / "o.gz"
    )
    assert json.loads(gzip.decompress((tmp_path / "o.gz").read_bytes()))["buyers"][2]["id"] == name
    assert Market.load(tmp_path / "o.gz").ids[2] == name


BUNDLE = ["buyers", 0, "bundles", 0]


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["conflicts", 1, "b"], "nobody", "conflicts[1].b: unknown buyer 'nobody'"),
        (["conflicts", 1, "b"], "café", "conflicts[1]: buyer 'café' conflicts with herself"),
        (["conflicts", 0, "channels"], [9], "conflicts[0]: channel 9 is not among"),
        (["buyers", 2, "id"], "007", "buyers[2]: the id '007' repeats that of buyers[1]"),
        (["buyers", 2, "id"], None, "buyers[2].id: is None"),
        (["buyers", 2, "id"], "\ud800", "buyers[2]: the id '\\ud800' is not valid Unicode"),
        (["buyers", 2, "availabel"], [], "buyers[2]: unknown key 'availabel'; did you mean"),
        (["buyers", 2], {}, "buyers[2]: the key 'id' is missing"),
        ([*BUNDLE, "value"], -1, "buyers[0].bundles[0] (buyer 'café'): the value -1 is negative"),
        (
            [*BUNDLE, "value"],
            float("nan"),
            "bundles[0] (buyer 'café'): the value nan is not finite",
        ),
        ([*BUNDLE, "value"], float("inf"), "is not finite"),
        ([*BUNDLE, "value"], 10**400, "is not finite"),
        ([*BUNDLE, "value"], 1e300, "is too large"),
        ([*BUNDLE, "value"], "0,7", "the value '0,7' is not a number"),
        ([*BUNDLE, "value"], True, "is not a number"),
        ([*BUNDLE, "channels"], [], "buyers[0].bundles[0] (buyer 'café'): the bundle is empty"),
        ([*BUNDLE, "channels"], None, "channels: is None"),
        ([*BUNDLE, "channels"], [41], "(buyer 'café'): channel 41 is not available to her"),
        ([*BUNDLE, "channels"], "27", "give a list"),
        (["channels"], [27, 30, 41, 27], "channels: 27 is listed 2 times"),
        (["channels"], [27.5], "channels: 27.5 is not a channel number"),
        (["format"], "aegis-market/3", "format: is 'aegis-market/3'"),
        (["buyers", 1, "operator"], ["a"], "buyers[1].operator: is ['a']; give a name"),
        (["buyers", 1, "operator"], True, "buyers[1].operator: is True"),
        (["buyers", 1, "operator"], "\ud800", "the operator '\\ud800' is not valid Unicode"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_named(load, path, value, message):
    with pytest.raises(MarketError) as refusal:
        load(edited(path, value))
    assert "m.json: " in str(refusal.value)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("lat,lon\n1,2", "neither a market file nor a CATS file"),
        ('{"channels": [1],\n "buyers": [,]}', "line 2, column 13"),
        ('{"channels": [1], "buyers": [], "buyers": []}', "'buyers' is repeated"),
        ("[]", "give an object with channels and buyers"),
        ("[" * 100_000, "nested more than"),
        ('{"channels": [' + "9" * 9000 + "]}", "thousands of digits"),
        (gzip.compress(TEXT.encode())[:-20], "gzip file that is damaged"),
    ],
    ids=range(8),
)
def test_what_is_no_market_file_is_refused(load, content, message):
    with pytest.raises(MarketError, match=message):
        load(content)


def test_keys_of_other_tools_are_ignored_aloud(load):
    with pytest.warns(MarketWarning, match="ignored the unknown keys 'lat'"):
        assert plain(load(edited(["buyers", 0, "lat"], 40.1))) == EXPECTED


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "absent.json", tmp_path):
        with pytest.raises(MarketError, match=r"does not exist|is a folder"):
            Market.load(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_after_unpacking_too(load, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 5000)
    with pytest.raises(MarketError, match="limit of 5,000 bytes"):
        load(pack((TEXT + " " * 5000).encode()))


def test_a_short_file_cannot_ask_for_endless_memory(load):
    buyers = [{"id": i} for i in range(90_000)]
    with pytest.raises(MarketError, match="over the limit"):
        load(json.dumps({"channels": list(range(100_000)), "buyers": buyers}))


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(load, tmp_path, monkeypatch, failure):
    market = load(TEXT)

    def fail(descriptor):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(MarketError if isinstance(failure, OSError) else KeyboardInterrupt):
        market.save(tmp_path / "m.json")
    assert [path.name for path in tmp_path.iterdir()] == ["m.json"]
    assert (tmp_path / "m.json").read_bytes() == TEXT.encode()
