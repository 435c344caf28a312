"""Files of the Combinatorial Auction Test Suite (CATS).

CATS knows goods, each sold once, and bids. Bids that share a *dummy* good exclude each other, which
is how it writes a buyer who wants any one of several bundles.
"""

import json
import re
import reprlib
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mechanisms.cliques import channel_cliques, neighbours_of
from mechanisms.errors import MarketError
from mechanisms.formats.assemble import bad_value, require_room
from mechanisms.masks import from_channels, pack, to_channels, to_ints
from mechanisms.packed import MAX_CHANNELS, MAX_VALUE, PackedMarket, row_groups

_COUNTS = ("goods", "bids", "dummy")
_WHOLE = re.compile(r"[0-9]{1,18}")


class _Bid(NamedTuple):
    line: int
    number: int
    value: float
    goods: frozenset[int]
    dummies: frozenset[int]


def recognise(content: str) -> bool:
    """Whether the text has one of the lines that open a CATS file."""
    return bool(re.search(r"(?im)^[^\S\n]*+(goods|bids)[^\S\n]+\S", content))


def parse(content: str) -> PackedMarket:
    """Read a CATS file's text. Its goods become channels on which every pair conflicts."""
    counts: dict[str, int] = {}
    bids: dict[int, _Bid] = {}
    for line, text in enumerate(content.split("\n"), start=1):
        words = text.partition("%")[0].replace("#", " # ").split()
        if not words:
            continue
        if words[0].lower() in _COUNTS:
            _note_count(counts, words, line, too_late=bool(bids))
            continue
        bid = _bid(words, line, counts)
        if (first := bids.setdefault(bid.number, bid)) is not bid:
            raise MarketError(
                f"line {line}: bid {bid.number} repeats line {first.line}; renumber it"
            )
    if "goods" not in counts:
        raise MarketError("has no line 'goods N'; add one above the bids")
    if counts.get("bids", len(bids)) != len(bids):
        raise MarketError(
            f"says 'bids {counts['bids']}' but holds {len(bids)}; "
            "copy it again if it was cut short, or correct that line"
        )
    return _market(_buyers(list(bids.values())), counts["goods"])


def _note_count(counts: dict[str, int], words: list[str], line: int, *, too_late: bool) -> None:
    key = words[0].lower()
    if key in counts or too_late:
        raise MarketError(f"line {line}: give '{key}' once, above the bids")
    if len(words) != 2 or not _WHOLE.fullmatch(words[1]):
        raise MarketError(f"line {line}: '{key}' takes one whole number, as in '{key} 5'")
    counts[key] = int(words[1])
    if key == "goods" and counts[key] > MAX_CHANNELS:
        raise MarketError(f"line {line}: more goods than the {MAX_CHANNELS:,} allowed")


def _bid(words: list[str], line: int, counts: dict[str, int]) -> _Bid:
    if "goods" not in counts:
        raise MarketError(f"line {line}: expected 'goods N' first; start a comment with %")
    if len(words) < 3 or words[-1] != "#":
        raise MarketError(f"line {line}: a bid is its number, its price, its goods and then #")
    number, price, *listed = words[:-1]
    for word in (number, *listed):
        if not _WHOLE.fullmatch(word):
            raise MarketError(
                f"line {line}: {reprlib.repr(word)} is not the number of a bid or a good; "
                "give one bid a line, and count from 0"
            )
    try:
        value = float(price)
    except ValueError:
        raise MarketError(
            f"line {line}: the price {reprlib.repr(price)} is not a number; write it like 1795.51"
        ) from None
    if not 0 <= value <= MAX_VALUE:
        raise MarketError(f"line {line}: {bad_value(value)}")
    real, total = counts["goods"], counts["goods"] + counts.get("dummy", 0)
    goods = frozenset(map(int, listed))
    if goods and max(goods) >= total:
        raise MarketError(
            f"line {line}: there is no good {max(goods)}; the 'goods' and 'dummy' lines "
            f"allow 0 to {total - 1}"
        )
    dummies = frozenset(good for good in goods if good >= real)
    if goods == dummies:
        raise MarketError(f"line {line}: the bundle is empty; give it a real good or remove it")
    return _Bid(line, int(number), value, goods - dummies, dummies)


def _buyers(bids: list[_Bid]) -> list[list[_Bid]]:
    """Group the bids that exclude each other, in the order of each group's first."""
    sharing: dict[int, list[_Bid]] = {}
    for bid in bids:
        for dummy in bid.dummies:
            sharing.setdefault(dummy, []).append(bid)
    buyers: dict[int, list[_Bid]] = {}
    widest: dict[int, list[_Bid]] = {}
    for bid in bids:
        groups = (sharing[dummy] for dummy in sorted(bid.dummies))
        widest[bid.number] = max(groups, key=len, default=[bid])
        buyers.setdefault(widest[bid.number][0].number, []).append(bid)
    for dummy, group in sharing.items():
        for bid in group:
            if widest[bid.number] is not widest[group[0].number]:
                raise MarketError(
                    f"line {bid.line}: dummy good {dummy} ties this bid to that on line "
                    f"{group[0].line}, but no one dummy good marks all the bids of their buyer. To "
                    "sell dummy goods as real ones, add them to 'goods' and write 'dummy 0'"
                )
    return list(buyers.values())


def _market(buyers: list[list[_Bid]], good_count: int) -> PackedMarket:
    n, bids = len(buyers), [bid for hers in buyers for bid in hers]
    try:
        require_room(n * n + len(bids), good_count)
    except MarketError as error:
        raise MarketError(f"in CATS every pair of buyers conflicts, and {error}") from None
    channels = tuple(range(good_count))
    everything = pack(np.ones(good_count, bool))
    others = np.tile(np.arange(max(n - 1, 0), dtype=np.int32), (n, 1))
    others += others >= np.arange(n)[:, None]
    return PackedMarket(
        channels=channels,
        ids=tuple(str(hers[0].number) for hers in buyers),
        available=np.tile(everything, (n, 1)),
        bundle_start=np.cumsum([0, *map(len, buyers)], dtype=np.int64),
        bundle_masks=from_channels([bid.goods for bid in bids], channels),
        bundle_values=np.array([bid.value for bid in bids], np.float64) + 0.0,
        conflict_start=np.arange(n + 1, dtype=np.int64) * max(n - 1, 0),
        conflict_buyers=others.ravel(),
        conflict_masks=np.tile(everything, (others.size, 1)),
    )


def lines(market: PackedMarket) -> Iterator[str]:
    """Yield a CATS file with the same feasible allocations and the same optimum.

    CATS has no spatial reuse, so a good is a virtual channel: one channel within one group of
    buyers who all conflict on it.
    """
    owner = row_groups(market.bundle_start)
    wanted = zip(owner.tolist(), to_ints(market.bundle_masks), strict=True)
    cliques = list(channel_cliques(wanted, neighbours_of(market)))
    goods: list[list[int]] = [[] for _ in owner]
    for good, (_, bundles) in enumerate(cliques):
        for b in bundles:
            goods[b].append(good)
    dummy_count = 0
    for first, last in pairwise(market.bundle_start.tolist()):
        if last - first > 1:
            for b in range(first, last):
                goods[b].append(len(cliques) + dummy_count)
            dummy_count += 1
    yield "% Written by aegis-testbed. A good is one channel among buyers who all conflict on it."
    for good, (k, _) in enumerate(cliques):
        yield f"% good {good}: channel {market.channels[k]}"
    for b, channels in enumerate(to_channels(market.bundle_masks, market.channels)):
        name = json.dumps(str(market.ids[owner[b]]))
        yield f"% bid {b}: buyer {name}, channels {' '.join(map(str, channels))}"
    yield from ("", f"goods {len(cliques)}", f"bids {len(goods)}", f"dummy {dummy_count}", "")
    for b, value in enumerate(market.bundle_values.tolist()):
        yield "\t".join([str(b), repr(value), *map(str, goods[b]), "#"])
