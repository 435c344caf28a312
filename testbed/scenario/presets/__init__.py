"""Presets: named starting points for a scenario, each a TOML file in this folder.

The user's own keys go on top. Where one of hers makes a key of the preset senseless, as a file of
sites does the area in which the preset generates them, that key is left out.
"""

import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from _aegis.messages import suggest

NAMES = ("paper", "town", "rural")
Key = tuple[str, ...]

# A key of a preset, and the user's keys that each replace it.
_REPLACED_BY = {
    "sites.count": ("sites.file", "propagation.measured"),
    "sites.bbox": ("sites.file", "sites.place", "propagation.measured"),
    "demand.always_on": ("demand.trace", "demand.daily_profile", "demand.arrivals_per_hour"),
    "auction.periods": ("auction.duration_hours",),
}


def path_of(name: Any) -> Path:
    """Return the file of a preset, or raise a ValueError that lists the presets."""
    if (word := str(name).strip().lower()) not in NAMES:
        raise ValueError(f"there is no such preset. {suggest(word, NAMES)}")
    return Path(__file__).with_name(f"{word}.toml")


def keys_under(name: str, own: Mapping[str, Any]) -> dict[Key, Any]:
    """Return the keys of a preset that hold beneath the user's `own`, given as nested dicts."""
    preset = dict(_flat(tomllib.loads(path_of(name).read_text(encoding="utf-8"))))
    given = {tuple(part.strip().lower() for part in key): value for key, value in _flat(own)}

    def holds(key: Key) -> bool:
        if any(key[:depth] in given for depth in range(1, len(key) + 1)):
            return False
        if any(tuple(k.split(".")) in given for k in _REPLACED_BY.get(".".join(key), ())):
            return False
        if "options" in key:  # they are those of the preset's model, and of no other
            model = (*key[: key.index("options")], "model")
            return str(given.get(model, preset.get(model))).strip().lower() == preset.get(model)
        return True

    return {key: value for key, value in preset.items() if holds(key)}


def comments(name: str) -> dict[Key, list[str]]:
    """Return the comment lines above each key of a preset; under `()`, those at its top."""
    found: dict[Key, list[str]] = {}
    section: Key = ()
    above: list[str] = []
    for line in path_of(name).read_text(encoding="utf-8").splitlines():
        if line.startswith("#"):
            above.append(line)
        elif line.startswith("["):
            section = tuple(line.strip("[]").split("."))
        elif line or not found:
            found[(*section, *line.split()[:1])], above = above, []
    return found


def with_keys(nested: Mapping[str, Any], keys: Mapping[Key, Any]) -> dict[str, Any]:
    """Return nested dicts with more keys. Sections are found in any letter case."""
    merged = dict(nested)
    for (first, *rest), value in keys.items():
        name = next((name for name in merged if str(name).strip().lower() == first), first)
        merged[name] = with_keys(merged.get(name, {}), {tuple(rest): value}) if rest else value
    return merged


def _flat(nested: Mapping[str, Any], above: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flat(value, (*above, str(name)))
        else:
            yield (*above, str(name)), value
