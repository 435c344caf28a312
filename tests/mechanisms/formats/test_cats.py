import pytest
from hypothesis import given

from mechanisms import Market, MarketError, run_auction
from mechanisms.formats import cats
from mechanisms.formats.files import parse
from tests.mechanisms import reference
from tests.mechanisms.markets import cases, plain

TEXT = """% three goods; bids 0 and 2 are one buyer's
goods 3
bids 3
dummy 1

0\t4.5\t0\t1\t3\t#
1\t2\t1\t#
2\t3e0\t2\t3\t#
"""
ALL = {0, 1, 2}
EXPECTED = [("0", ALL, [({0, 1}, 4.5), ({2}, 3)], {"1": ALL}), ("1", ALL, [({1}, 2)], {"0": ALL})]


def read(text, encoding="utf-8"):
    return Market(**vars(parse(text.encode(encoding), source="m.txt")))


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.upper(),
        TEXT.replace("\t", "  ").replace("\n", " \r\n"),
        TEXT.replace("\t#", "# % a remark"),
        TEXT.replace("bids 3\n", "") + "\x1a",
        TEXT.replace("dummy 1", "dummy 2").replace("\t3\t#", "\t3\t4\t#"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_bids_that_share_a_dummy_good_are_one_buyer(text, encoding):
    assert plain(read(text, encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2\t3e0\t2\t3\t#\n", "", "says 'bids 3' but holds 2"),
        ("\t2\t3\t#\n", "\t2", "line 8: a bid is its number"),
        ("4.5", "4,5", "line 6: the price '4,5' is not a number"),
        ("4.5", "-4.5", "line 6: the value -4.5 is negative"),
        ("4.5", "nan", "line 6: the value nan is not finite"),
        ("1\t2\t1", "1\t2\t4", "line 7: there is no good 4"),
        ("1\t2\t1", "1\t2\t-1", "line 7: '-1' is not the number"),
        ("1\t2\t1", "1\t2\t3", "line 7: the bundle is empty"),
        ("1\t2\t1", "0\t2\t1", "line 7: bid 0 repeats line 6"),
        ("goods 3", "goods three", "line 2: 'goods' takes one whole number"),
        ("goods 3", "goods 99999999999", "line 2: more goods than"),
        ("goods 3", "%", "line 6: expected 'goods N' first"),
        ("dummy 1", "goods 3", "line 4: give 'goods' once"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(old, new, message):
    with pytest.raises(MarketError, match=f"^m.txt: {message}"):
        read(TEXT.replace(old, new))


def test_dummy_goods_that_form_a_chain_are_no_buyer_and_the_remedy_works():
    # Bids 0 and 2 may both win, which no buyer who wants any one bundle can express.
    bids = "0 2 0 3 #\n1 3 1 3 4 #\n2 2 2 4 #"
    with pytest.raises(MarketError, match=r"line \d: dummy good \d ties.*'dummy 0'"):
        read(f"goods 3\ndummy 2\n{bids}")
    assert run_auction(read(f"goods 5\ndummy 0\n{bids}"), "optimal").welfare == 4


def test_a_complete_graph_that_is_too_large_is_refused_before_it_is_built():
    bids = "\n".join(f"{number} 1 0 #" for number in range(12_000))
    with pytest.raises(MarketError, match="every pair of buyers conflicts"):
        read(f"goods 1\n{bids}")


@given(cases())
def test_written_bids_share_a_good_exactly_if_they_exclude_each_other(case):
    written = [line.split() for line in cats.lines(case.market) if line.endswith("\t#")]
    goods = [set(words[2:-1]) for words in written]
    bundles = [(i, *b) for i, hers in enumerate(case.literal.bundles) for b in hers]
    assert [float(words[1]) for words in written] == [value for *_, value in bundles]
    for a, (i, _, virtual, _) in enumerate(bundles):
        for b, (j, _, other, _) in enumerate(bundles[:a]):
            assert bool(goods[a] & goods[b]) == (i == j or bool(virtual & other))


@given(cases())
def test_a_market_with_reuse_keeps_its_optimum_through_cats(case):
    outcome = run_auction(read("\n".join(cats.lines(case.market))), "optimal", gap=0)
    assert outcome.welfare == pytest.approx(reference.best_welfare(case.literal))


def test_a_published_file_keeps_its_optimum_when_written_again(shared, tmp_path):
    Market.load(shared / "markets" / "cats_xor.txt").save(tmp_path / "again.cats")
    again = Market.load(tmp_path / "again.cats")
    assert len(again.bundle_values) == 102
    assert run_auction(again, "optimal").welfare == pytest.approx(1787.8971)
