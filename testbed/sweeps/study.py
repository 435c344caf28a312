"""A study: variants of a scenario, each run on the same seeds. Sweeps and `reproduce` are two."""

import contextlib
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from testbed.errors import warn

if TYPE_CHECKING:
    from testbed.scenario import Scenario

Label = int | float | str
Measure = Callable[..., dict[str, Any]]
"""Called with an area, a scenario and a variant's `arguments`; returns figures fit for JSON."""


@dataclass(frozen=True, kw_only=True)
class Variant:
    """One setting of a study.

    Attributes:
        labels: What tells it from the others, by column of the results.
        scenario: Its first run. Each further run has the next seed.
        runs: How many it has.
        arguments: Keyword arguments of the study's measure.
    """

    labels: Mapping[str, Label]
    scenario: "Scenario"
    runs: int
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Its labels on one line."""
        return name_of(self.labels)


class Trial(NamedTuple):
    """Which run of which variant: a position among the variants, and a seed."""

    variant: int
    seed: int


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """What became of a trial: its figures, or else an error."""

    trial: Trial
    figures: Mapping[str, Any] = field(default_factory=dict)
    error: str = ""
    bad_input: bool = False
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Study:
    """Everything that a worker needs to know. `kind` is the command that it belongs to."""

    kind: str
    variants: tuple[Variant, ...]
    measure: Measure

    def trials(self) -> list[Trial]:
        """Return every trial in the order of the results: by variant, then by seed."""
        return [
            Trial(position, variant.scenario.seed + run)
            for position, variant in enumerate(self.variants)
            for run in range(variant.runs)
        ]


class Task(NamedTuple):
    """A trial as a worker gets it. Tasks with equal `geometry` can share one area."""

    trial: Trial
    geometry: tuple[int, int | None]


def name_of(labels: Mapping[str, Label]) -> str:
    """Return labels as they are typed on the command line."""
    return ", ".join(f"{key}={label}" for key, label in labels.items())


# What stops a study although its input is sound.


class WorkersError(OSError):
    """No worker can go on: none starts, or the cluster is gone."""


# Errors and warnings in words that do not depend on where, or in which process, a run was.

_OF_ONE_PROCESS = re.compile(r" at 0x[0-9a-fA-F]+|aegis_plugin_[0-9a-f]{16}\.?")
_NUMBERS = re.compile(r"-?\b\d[\d,. ]*\b")


def without_local_details(message: str, folders: Iterable[Path]) -> str:
    """Return a message on one line, with no folder of an input and no memory address in it."""
    spellings = {str(form) for f in folders if f != f.parent for form in (f, f.resolve())}
    for folder in sorted(spellings, key=len, reverse=True):
        message = message.replace(folder + os.sep, "")
    text = " ".join(_OF_ONE_PROCESS.sub("", message).split())
    return text.encode(errors="replace").decode()


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that, on leaving, holds the text of each distinct warning."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield texts
        finally:
            texts += dict.fromkeys(str(warning.message) for warning in caught)


class WarnOnce:
    """Passes each warning on once. Those that differ only in their numbers count as one."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __call__(self, messages: Iterable[str]) -> None:
        """Warn of those that are new."""
        for message in messages:
            if (shape := _NUMBERS.sub("#", message)) not in self._seen:
                self._seen.add(shape)
                warn(message)
