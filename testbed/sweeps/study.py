"""A study: variants of a scenario, each run on the same seeds. Sweeps and `reproduce` are two."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from testbed.errors import InputError

if TYPE_CHECKING:
    from testbed.scenario import Scenario

Label = int | float | str
Measure = Callable[..., dict[str, Any]]
"""Called with an area, a scenario and a variant's `arguments`; returns JSON-ready figures."""


@dataclass(frozen=True, kw_only=True)
class Variant:
    """One combination of a study's settings.

    Attributes:
        labels: The values that tell it from the other variants, by column of the results.
        scenario: The scenario of its first run. Each further run has the next seed.
        arguments: Keyword arguments for the study's `measure`.
    """

    labels: Mapping[str, Label]
    scenario: "Scenario"
    runs: int
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The labels on one line, as in `sites.count=200, auction.mechanism=vcg`."""
        return name_of(self.labels)

    def error(self, cause: object) -> InputError:
        """Return an error that names this variant and the cause."""
        return InputError(f"variant {self.name}: {cause}" if self.labels else str(cause))


@dataclass(frozen=True, kw_only=True)
class UncertainKey:
    """A scenario key of which each run draws one value, the same for every variant.

    Attributes:
        text: Its range or choices, as typed on the command line.
        cases: The values to check before the first run, by label: every choice, or a range's ends.
        draws: The label drawn for each run. In a range, a label is the value itself.
    """

    name: str
    text: str
    cases: Mapping[Label, Any]
    draws: Sequence[Label] = ()


class Trial(NamedTuple):
    """One run of a study: its variant's position among the variants, and its seed."""

    variant: int
    seed: int


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """The result of a trial: its `figures`, or else an `error`.

    Attributes:
        draw: The label of each uncertain key's value.
        bad_input: Whether the user's input or plug-in caused the error.
        from_format_1: Whether it was read from a folder of the format `aegis-sweep/1`.
    """

    trial: Trial
    draw: Mapping[str, Label] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    error: str = ""
    bad_input: bool = False
    warnings: tuple[str, ...] = ()
    from_format_1: bool = False


@dataclass(frozen=True, kw_only=True)
class Study:
    """The runs to do, and what to measure in each. `kind` is the name of the command."""

    kind: str
    variants: tuple[Variant, ...]
    measure: Measure
    uncertain: tuple[UncertainKey, ...] = ()

    def trials(self) -> list[Trial]:
        """Return every trial in the order of the results: by variant, then by seed."""
        return [
            Trial(position, variant.scenario.seed + run)
            for position, variant in enumerate(self.variants)
            for run in range(variant.runs)
        ]

    def draw(self, trial: Trial) -> dict[str, Label]:
        """Return the label that a trial draws for each uncertain key."""
        run = trial.seed - self.variants[trial.variant].scenario.seed
        return {key.name: key.draws[run] for key in self.uncertain}

    def cases(self) -> list[Variant]:
        """Return the variants to check before the first run, with their uncertain keys set.

        Each has the first run's draw, or that with one key at a choice or at an end of its range.
        """
        if not self.uncertain:
            return list(self.variants)
        first = {key.name: key.draws[0] for key in self.uncertain}
        changes = [{key.name: label} for key in self.uncertain for label in key.cases]
        return [self._drawn(v, first | change) for change in [*changes, {}] for v in self.variants]

    def _drawn(self, variant: Variant, draw: Mapping[str, Label]) -> Variant:
        settings = {k.name: k.cases.get(draw[k.name], draw[k.name]) for k in self.uncertain}
        variant = replace(variant, labels={**variant.labels, **draw})
        try:
            return replace(variant, scenario=variant.scenario.with_settings(settings))
        except InputError as error:
            raise variant.error(error) from None


class Task(NamedTuple):
    """A trial as it is sent to a worker. Tasks with equal `geometry` can share one area."""

    trial: Trial
    geometry: tuple[int, int | None]


def name_of(labels: Mapping[str, Label]) -> str:
    """Return labels as they are typed on the command line."""
    return ", ".join(f"{key}={label}" for key, label in labels.items())


class WorkersError(OSError):
    """The runs cannot go on: no worker process starts, or the cluster is gone."""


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
