"""The market file: JSON, in the formats `aegis-market/1` and `aegis-market/2`.

Version 2 adds a buyer's `operator`. It is written only for a market that has operators, so that a
release that would price such a market wrongly refuses it, and still reads every other.
"""

import json
import math
import re
import reprlib
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from _aegis.messages import nearest
from mechanisms.errors import MarketError, MarketWarning
from mechanisms.formats.assemble import assemble, channel_numbers, require_room, rows_by_id
from mechanisms.masks import from_ints, to_channels, word_count
from mechanisms.packed import PackedMarket, contested_masks, operator_names, row_groups

FORMATS = ("aegis-market/1", "aegis-market/2")
MAX_NESTING = 32
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def parse(content: str, *, source: str) -> PackedMarket:
    """Read a market file's text."""
    reader = _MarketFileReader()
    market = reader.market(_parse_json(content))
    if reader.ignored:
        keys = ", ".join(map(repr, sorted(reader.ignored)[:10]))
        warnings.warn(f"{source}: ignored the unknown keys {keys}", MarketWarning, stacklevel=2)
    spellings: dict[str, str] = {}
    for name in filter(None, dict.fromkeys(operator_names(market))):
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        if (first := spellings.setdefault(plain, name)) != name:
            doubt = f"{first!r} and {name!r} count as two operators; if not, spell them alike"
            warnings.warn(f"{source}: {doubt}", MarketWarning, stacklevel=2)
    return market


def _parse_json(content: str) -> Any:
    marks = np.frombuffer(re.sub(r"[^\[\]{}]+", "", _STRING.sub("", content)).encode(), np.uint8)
    if np.where(np.isin(marks, list(b"[{")), 1, -1).cumsum().max(initial=0) > MAX_NESTING:
        raise MarketError(f"is nested more than {MAX_NESTING} deep; a market file needs 6")
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise MarketError(
            f"line {error.lineno}, column {error.colno}: is not valid JSON ({error.msg}); look for "
            "a stray or missing comma, bracket or straight double quote"
        ) from None
    except MarketError:
        raise
    except ValueError:
        raise MarketError("holds a number with thousands of digits; shorten it") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise MarketError(f"the key {key!r} is repeated in {reprlib.repr(members)}; keep one")
    return members


class _MarketFileReader:
    """Walks a parsed file, so that each error can name its place."""

    def __init__(self) -> None:
        self.format: object = FORMATS[0]
        self.ignored: set[str] = set()
        self.position: dict[int, int] = {}

    def market(self, document: Any) -> PackedMarket:
        if isinstance(document, dict):
            self.format = document.get("format", self.format)
        if self.format not in FORMATS:
            raise MarketError(
                f"format: is {reprlib.repr(self.format)}, and this version reads "
                f"{' and '.join(FORMATS)}; give a market file, or upgrade if it is a newer one"
            )
        top = self.record(
            document, "the top level", ("channels", "buyers"), ("format", "conflicts")
        )
        channels = channel_numbers(_list(top["channels"], "channels"))
        self.position = {channel: k for k, channel in enumerate(channels)}
        buyers = [
            self.record(buyer, f"buyers[{i}]", ("id",), ("available", "bundles", "operator"))
            for i, buyer in enumerate(_list(top["buyers"], "buyers"))
        ]
        ids = [_id(buyer["id"], f"buyers[{i}].id") for i, buyer in enumerate(buyers)]
        row_of = rows_by_id(ids)
        wanted = [_list(b.get("bundles", []), f"buyers[{i}].bundles") for i, b in enumerate(buyers)]
        listed = _list(top.get("conflicts", []), "conflicts")
        require_room(len(ids) + sum(map(len, wanted)) + 2 * len(listed), len(channels))
        available = [
            self.mask(buyer, "available", f"buyers[{i}] (buyer {ids[i]!r})")
            for i, buyer in enumerate(buyers)
        ]
        bundles = [
            self.bundle(bundle, f"buyers[{i}].bundles[{b}] (buyer {ids[i]!r})")
            for i, hers in enumerate(wanted)
            for b, bundle in enumerate(hers)
        ]
        conflicts = [self.conflict(c, f"conflicts[{e}]", row_of) for e, c in enumerate(listed)]
        words = word_count(len(channels))
        return assemble(
            channels=channels,
            ids=ids,
            operators=[buyer.get("operator") for buyer in buyers],
            available=from_ints(available, words),
            bundle_buyers=np.repeat(np.arange(len(ids)), np.array([*map(len, wanted)], np.int64)),
            bundle_masks=from_ints([mask for mask, _ in bundles], words),
            bundle_values=np.array([value for _, value in bundles], np.float64),
            pairs=np.array([pair for pair, _ in conflicts], np.int64).reshape(-1, 2),
            pair_masks=from_ints([mask for _, mask in conflicts], words),
        )

    def record(
        self, found: Any, place: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
    ) -> dict[str, Any]:
        if not isinstance(found, dict):
            raise MarketError(
                f"{place}: is {reprlib.repr(found)}; give an object with {' and '.join(required)}"
            )
        known = required + optional
        for key in found:
            if key not in known and (key not in self.ignored or key.lower() in known):
                # A near miss is a typing error, and ignoring it would change the market.
                # Version 1 files may hold other tools' keys that resemble `operator`.
                near = nearest(key, known, likeness=0.7)
                if near and (near != "operator" or self.format != FORMATS[0]):
                    raise MarketError(f"{place}: unknown key {key!r}; did you mean {near!r}?")
                self.ignored.add(key)
        for key in required:
            if key not in found:
                raise MarketError(f"{place}: the key {key!r} is missing; add it")
        return found

    def mask(self, record: dict[str, Any], key: str, place: str) -> int:
        if record.get(key) is None:
            return (1 << len(self.position)) - 1
        mask = 0
        for channel in _list(record[key], f"{place}: {key}"):
            if type(channel) not in (int, float) or channel not in self.position:
                raise MarketError(
                    f"{place}: channel {reprlib.repr(channel)} is not among the market's channels; "
                    "add it there, or remove it here"
                )
            mask |= 1 << self.position[channel]
        return mask

    def bundle(self, found: Any, place: str) -> tuple[int, float]:
        bundle = self.record(found, place, ("channels", "value"))
        _list(bundle["channels"], f"{place}: channels")
        value = bundle["value"]
        if type(value) not in (int, float):
            raise MarketError(
                f"{place}: the value {reprlib.repr(value)} is not a number; write it like 0.7"
            )
        beyond_floats = isinstance(value, int) and value.bit_length() > 1000
        return self.mask(bundle, "channels", place), math.inf if beyond_floats else value

    def conflict(self, found: Any, place: str, row_of: dict[str, int]) -> tuple[list[int], int]:
        conflict = self.record(found, place, ("a", "b"), ("channels",))
        pair = []
        for end in "ab":
            if (name := _id(conflict[end], f"{place}.{end}")) not in row_of:
                raise MarketError(f"{place}.{end}: unknown buyer {name!r}; use an id from buyers")
            pair.append(row_of[name])
        return pair, self.mask(conflict, "channels", place)


def _list(found: Any, place: str) -> list[Any]:
    if not isinstance(found, list):
        raise MarketError(f"{place}: is {reprlib.repr(found)}; give a list in [brackets]")
    return found


def _id(found: Any, place: str) -> str:
    if type(found) not in (str, int):
        raise MarketError(f"{place}: is {reprlib.repr(found)}; give an id in quotes")
    return str(found)


def lines(market: PackedMarket) -> Iterator[str]:
    """Yield a market file's text, a buyer or a conflict a line."""
    ids = [json.dumps(str(name), ensure_ascii=False) for name in market.ids]
    yield f'{{"format": "{FORMATS[1] if any(operator_names(market)) else FORMATS[0]}",'
    yield f' "channels": {[int(channel) for channel in market.channels]},'
    yield ' "buyers": ['
    yield from _with_commas(_buyer_lines(market, ids))
    yield " ],"
    yield ' "conflicts": ['
    yield from _with_commas(_conflict_lines(market, ids))
    yield " ]}"


def _buyer_lines(market: PackedMarket, ids: list[str]) -> Iterator[str]:
    channels = [int(channel) for channel in market.channels]
    available = to_channels(market.available, channels)
    wanted, values = to_channels(market.bundle_masks, channels), market.bundle_values.tolist()
    for name, operator, hers, rows in zip(
        ids, operator_names(market), available, pairwise(market.bundle_start.tolist()), strict=True
    ):
        bundles = json.dumps([{"channels": wanted[b], "value": values[b]} for b in range(*rows)])
        owned = f', "operator": {json.dumps(operator, ensure_ascii=False)}' if operator else ""
        yield f'  {{"id": {name}{owned}, "available": {list(hers)}, "bundles": {bundles}}}'


def _conflict_lines(market: PackedMarket, ids: list[str]) -> Iterator[str]:
    here, there = row_groups(market.conflict_start), market.conflict_buyers
    contested = contested_masks(market)
    once = (here < there) & contested.any(axis=1)
    channels = to_channels(contested[once], [int(channel) for channel in market.channels])
    for a, b, shared in zip(here[once].tolist(), there[once].tolist(), channels, strict=True):
        yield f'  {{"a": {ids[a]}, "b": {ids[b]}, "channels": {list(shared)}}}'


def _with_commas(items: Iterable[str]) -> list[str]:
    listed = list(items)
    return [f"{item}," for item in listed[:-1]] + listed[-1:]
