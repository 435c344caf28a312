"""A study: variants of a scenario, each run on the same seeds. Sweeps and `reproduce` are two."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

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
class Record:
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
