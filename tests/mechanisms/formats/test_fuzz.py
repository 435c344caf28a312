"""Any bytes give a market that an auction can run on, or our own error."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms import Market, MarketError, run_auction
from mechanisms.formats import market_file
from mechanisms.formats.files import parse
from mechanisms.plugins import find_fault
from tests.mechanisms.formats import test_cats, test_market_file
from tests.mechanisms.markets import plain

pytestmark = pytest.mark.filterwarnings("ignore::mechanisms.errors.MarketWarning")

SAMPLES = [
    text.encode(encoding)
    for text in (test_cats.TEXT, json.dumps(test_market_file.DOCUMENT))
    for encoding in ("utf-8", "utf-16")
]
WORDS = ["goods", "bids", "dummy", "#", "%", "\n", "\n", "0", "1", "2", "3", "1e999", "-1", "²"]
KEYS = st.sampled_from(["id", "a", "b", "channels", "value", "bundles", "available", "x"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | st.just(27),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


def survive(data):
    with contextlib.suppress(MarketError):
        market = Market(**vars(parse(data, source="fuzz")))
        assert find_fault(market, run_auction(market, "aegis-sg")) is None
        saved = "\n".join(market_file.lines(market)).encode()
        return plain(market), saved
    return None


def check(data):
    if read := survive(data):
        assert plain(Market(**vars(parse(read[1], source="saved")))) == read[0]


def paths(node, path=()):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield [*path, key]
        yield from paths(node[key], [*path, key])


@given(st.sampled_from([b"", b"{", b"goods 1\n", b"\xff\xfe", b"\0"]), st.binary())
def test_any_bytes(start, rest):
    check(start + rest)


@settings(max_examples=400)
@given(st.sampled_from(SAMPLES), st.integers(0, 800), st.integers(0, 6), st.binary(max_size=4))
def test_damaged_files(sample, at, cut, patch):
    at %= len(sample)
    check(sample[:at] + patch + sample[at + cut :])


@settings(max_examples=400)
@given(st.sampled_from(list(paths(test_market_file.DOCUMENT))), JSON)
def test_any_json_in_any_place(path, value):
    check(test_market_file.edited(path, value).encode())


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS), max_size=20))
def test_any_words_after_a_cats_header(words):
    check(f"goods 2\ndummy 2\n{' '.join(words)} #".encode())
