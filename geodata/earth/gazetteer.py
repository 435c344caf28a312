"""Towns by name, from GeoNames: the index that `places.py` searches."""

import functools
import json
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geodata.earth.geonames import Arrays, cached_arrays, list_text
from geodata.earth.towns import MIN_POPULATION

# Smaller towns are found under their own name only, which keeps the index small.
_LEAST_POPULATION_FOR_OTHER_NAMES = 15_000
_SHORT_FORMS = {"saint": "st", "sainte": "ste", "sankt": "st", "mount": "mt", "fort": "ft"}
_LONG_FORM = re.compile(rf"\b(?:{'|'.join(_SHORT_FORMS)})\b")
_NOT_IN_A_KEY = re.compile(r"[^\w\t\n]|_")
# Unicode does not take these apart into a letter and an accent.
_PLAIN_LETTERS = {"ł": "l", "ø": "o", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "ħ": "h"}  # noqa: RUF001


@dataclass(frozen=True)
class Town:
    """A town, with its country's ISO code and GeoNames' code for its state or province."""

    name: str
    country: str
    state: str
    lat: float
    lon: float
    population: int


def search_key(text: str) -> str:
    """Return a name without case, accents, spaces and punctuation, and with "Saint" as "St"."""
    text = unicodedata.normalize("NFKD", text).casefold()
    for letter, plain in _PLAIN_LETTERS.items():
        text = text.replace(letter, plain)
    return _NOT_IN_A_KEY.sub("", _LONG_FORM.sub(lambda word: _SHORT_FORMS[word[0]], text))


def towns_called(key: str, *, other_names: bool = False) -> list[Town]:
    """Return the towns with this search key, the largest first.

    With `other_names`, search their translations and former names in place of their own.
    """
    keys = _index()["other_keys" if other_names else "keys"].tobytes()
    rows, row, counted_to = [], 0, 0
    for found in re.finditer(b"\t%s(?=\t)" % re.escape(key.encode()), keys) if key else ():
        row += keys.count(b"\n", counted_to, found.start())
        counted_to = found.start()
        rows.append(row)
    return [_town(row) for row in dict.fromkeys(rows)]


def own_keys() -> list[str]:
    """Return the search key of every town's own name, the largest town's first."""
    return list(dict.fromkeys(_index()["keys"].tobytes().decode().split()))


def _town(row: int) -> Town:
    index = _index()
    start, end = index["label_start"][row : row + 2]
    name, country, state = index["labels"][start:end].tobytes().decode().split("\t")
    lat, lon, population = (index[field][row].item() for field in ("lat", "lon", "population"))
    return Town(name, country, state, lat, lon, population)


@functools.cache
def _index() -> Arrays:
    return cached_arrays("gazetteer-1", _build_index)


def _build_index() -> Arrays:
    """Return arrays by town. In the two arrays of keys a town is a line, with tabs around each."""

    def essentials(town: dict[str, Any]) -> Any:
        if "population" not in town:
            return list(town.values())
        large = town["population"] >= _LEAST_POPULATION_FOR_OTHER_NAMES
        label = "\t".join((town["name"], town["countrycode"], town["admin1code"])).encode()
        others = "\t".join(town["alternatenames"]) if large else ""
        return -town["population"], town["latitude"], town["longitude"], label, town["name"], others

    def keys(lines: tuple[str, ...]) -> NDArray[np.uint8]:
        return np.frombuffer(search_key("\t" + "\t\n\t".join(lines) + "\t").encode(), np.uint8)

    towns = json.loads(list_text("cities500"), object_hook=essentials)
    rows = sorted(town for town in towns if -town[0] >= MIN_POPULATION)
    minus_population, lat, lon, labels, names, others = zip(*rows, strict=True)
    return {
        "lat": np.array(lat, dtype=np.float64),
        "lon": np.array(lon, dtype=np.float64),
        "population": -np.array(minus_population, dtype=np.int64),
        "labels": np.frombuffer(b"".join(labels), dtype=np.uint8),
        "label_start": np.cumsum([0, *map(len, labels)]),
        "keys": keys(names),
        "other_keys": keys(others),
    }
