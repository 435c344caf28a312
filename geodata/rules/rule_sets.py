"""Finds a set of rules: one of the built-in files beside this module, or the user's own."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from geodata.errors import InputError
from geodata.files.text import read_text
from geodata.rules.channels import spell
from geodata.rules.model import Rules
from geodata.rules.rule_file import parse_rules

BUILT_IN = {file.stem: file for file in sorted(Path(__file__).parent.glob("*.toml"))}

_parse_once = lru_cache(maxsize=8)(parse_rules)


def rule_text(rules: str | Path) -> str:
    """Return the text of the built-in rules of that name, or of the file at that path."""
    if isinstance(rules, Path):
        return read_text(rules)
    if rules not in BUILT_IN:
        raise InputError(f"There are no rules {rules!r}. Built in are {' and '.join(BUILT_IN)}.")
    return read_text(BUILT_IN[rules])


def rules_for(rules: str | Path, device: str, channels: Sequence[int] = ()) -> Rules:
    """Read the rules, and check that they allow each of `channels` at all."""
    found = _parse_once(rule_text(rules), device, source=str(rules))
    if barred := set(channels) - set(found.channels):
        raise InputError(
            f"spectrum.channels: {rules} never allows a {device} device on channel "
            f"{spell(barred)}. Choose from {spell(found.channels)}."
        )
    return found


def default_channels(rules: str | Path, device: str) -> tuple[int, ...]:
    """Return the channels that the rules allow, less those that they mark as unused by default."""
    return rules_for(rules, device).default_channels
