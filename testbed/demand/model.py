"""Demand models: binding one to a scenario, calling it, and checking what it returns."""

import inspect
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mechanisms.masks import Floats, Ints, Masks, from_channels, to_channels
from testbed import plugins
from testbed.demand.uniform import draw_many, uniform
from testbed.errors import InputError, suggest
from testbed.geometry.area import Area
from testbed.scenario.sections.demand import DemandSection
from testbed.streams import Stream

DEMAND_MODELS: dict[str, plugins.Plugin] = {"uniform": uniform}

_PER_USER = ("channels", "rng", "site", "lat", "lon", "time_h")
_SHAPE_KEYS = ("max_bundles", "max_bundle_size", "closeness")


class DemandModel:
    """Draws the bundles of arriving users. Making one loads the plug-in and checks its options."""

    def __init__(self, section: DemandSection) -> None:
        self._model = plugins.resolve(section.model, plugins.DEMAND, DEMAND_MODELS)
        self._name = f"demand model {plugins.name_of(section.model)}"
        self._shape = {key: getattr(section, key) for key in _SHAPE_KEYS}
        self._options = section.options
        self._takes = self._check_signature()

    def draw(
        self, area: Area, sites: NDArray[np.int32], times_h: Floats, seeds: NDArray[np.uint64]
    ) -> tuple[Ints, Masks, Floats]:
        """Return how many bundles each user has, and all their masks and values in order."""
        available = area.open_channels[sites]
        if self._model is uniform:
            return draw_many(available, seeds, *self._shape.values())
        places, channels = area.band.sites, area.band.channels
        wishes = [
            self._ask(
                channels=tuple(sorted(open_here)),
                rng=np.random.default_rng(seed),
                site=places.ids[site],
                lat=float(places.lat[site]),
                lon=float(places.lon[site]),
                time_h=time_h,
            )
            if open_here
            else []
            for open_here, site, time_h, seed in zip(
                to_channels(available, channels), sites, times_h.tolist(), seeds, strict=True
            )
        ]
        bundles = [bundle for wish in wishes for bundle in wish]
        return (
            np.array([len(wish) for wish in wishes], np.int64),
            from_channels((wanted for wanted, _ in bundles), channels),
            np.array([value for _, value in bundles], np.float64),
        )

    def _check_signature(self) -> set[str]:
        """Return the names of the offered arguments that the model takes."""
        offered = {*_PER_USER, *_SHAPE_KEYS}
        try:
            parameters = inspect.signature(self._model).parameters.values()
        except ValueError:
            raise InputError(f"{self._name} should be a Python function.") from None
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        own = [name for name in named if name not in offered]
        for key in self._options:
            if key in offered or not (takes_any or key in own):
                hint = suggest(key, own) if own else "It takes no options."
                raise InputError(f"demand.options.{key} is no option of {self._name}. {hint}")
        for name in own:
            if named[name].default is inspect.Parameter.empty and name not in self._options:
                raise InputError(
                    f"{self._name} needs {name}. Set demand.options.{name}, or use the names "
                    f"that a model is given: {', '.join(_PER_USER)}."
                )
        return offered if takes_any else offered & set(named)

    def _ask(self, **user: Any) -> list[tuple[frozenset[int], float]]:
        arguments = {k: v for k, v in (user | self._shape).items() if k in self._takes}
        whom = f"for a user at {user['time_h']:.2f} h with channels {list(user['channels'])}"
        try:
            answer = self._model(**arguments, **self._options)
            pairs = answer.items() if isinstance(answer, Mapping) else answer
            pairs = list(pairs) if hasattr(pairs, "__iter__") else pairs
        except (Exception, SystemExit) as error:
            raise InputError(f"{self._name} failed {whom}: {plugins.describe(error)}") from error
        try:
            bundles = [(frozenset(wanted), value) for wanted, value in pairs]
        except (TypeError, ValueError):
            raise InputError(
                f"{self._name} returned {repr(pairs)[:80]} {whom}. "
                "It should return (channels, value) pairs, such as [([21, 22], 0.7)]."
            ) from None
        for wanted, value in bundles:
            if not wanted or not wanted <= set(user["channels"]):
                raise InputError(
                    f"{self._name} returned the bundle {list(wanted)} {whom}. "
                    "A bundle holds one or more of her channels."
                )
            if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
                raise InputError(
                    f"{self._name} returned the value {value!r} {whom}. "
                    "A value is a finite number, 0 or more."
                )
        return bundles


def valuation_seeds(seed: int, user_count: int) -> NDArray[np.uint64]:
    """Return a seed per user, so that her draws depend on nobody else's."""
    return Stream.VALUATIONS.of(seed).integers(2**64, size=user_count, dtype=np.uint64)
