"""Demand models: binding one to a scenario, calling it, and checking what it returns."""

import inspect
import math
import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from _aegis.messages import describe_error, suggest
from mechanisms.masks import Masks, from_channels, to_channels, unpack
from testbed import plugins
from testbed.demand.valuations import (
    BONDED,
    CAPACITY,
    NeedOptions,
    PackedBundles,
    adjacent_runs,
    check_site_needs,
    draw_uniform,
    share_of_need,
    uniform,
)
from testbed.errors import InputError
from testbed.geometry.area import Area
from testbed.geometry.sites import site_numbers
from testbed.scenario import Scenario
from testbed.scenario.sections import DemandSection
from testbed.streams import Stream

# Checking and packing the (channels, value) pairs that come from a user's code.

Bundles = list[tuple[tuple[int, ...], float]]


class BundleError(ValueError):
    """Bundles cannot be used. `found` is the faulty part, and `rule` says what it should be."""

    def __init__(self, found: str, rule: str) -> None:
        super().__init__(found, rule)
        self.found, self.rule = found, rule


def listed(answer: object) -> object:
    """Read a generator or a dict of bundles to its end, which runs the user's code."""
    pairs = answer.items() if isinstance(answer, Mapping) else answer
    return list(pairs) if hasattr(pairs, "__iter__") else pairs


def checked(pairs: object, open_channels: Collection[int]) -> Bundles:
    """Return `listed` pairs as the bundles of a user who has these channels."""
    try:
        bundles = [(frozenset(wanted), value) for wanted, value in pairs]  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        raise BundleError(
            repr(pairs)[:80], "Bundles are (channels, value) pairs, such as [([21, 22], 0.7)]."
        ) from None
    for wanted, value in bundles:
        if not wanted or not wanted.issubset(open_channels):
            raise BundleError(
                f"the bundle {list(wanted)}", "A bundle holds one or more of her channels."
            )
        if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
            raise BundleError(f"the value {value!r}", "A value is a finite number, 0 or more.")
    return [(tuple(sorted(wanted)), float(value)) for wanted, value in bundles]


def packed(valuations: Sequence[Bundles], channels: Sequence[int]) -> PackedBundles:
    """Return how many bundles each user has, and all their masks and values in order."""
    bundles = [bundle for own in valuations for bundle in own]
    return (
        np.array([len(own) for own in valuations], np.int64),
        from_channels((wanted for wanted, _ in bundles), channels),
        np.array([value for _, value in bundles], np.float64),
    )


class LinkCapacities(Protocol):
    """The sites' link budgets under the planning model, before any lease."""

    @property
    def why_not(self) -> str | None:
        """The reason that the run has no throughput; None if it has."""

    def capacity_mbps(self, sites: NDArray[np.int32], /) -> NDArray[np.float32]:
        """Return the rate with no interference, by site and channel."""


class UserDemand(NamedTuple):
    """The demand of several users.

    Attributes:
        counts: How many bundles each user has.
        masks: The channels of all the bundles, user after user.
        values: The value of each bundle, per hour.
        top_value: Per user, what meeting her whole need is worth. NaN if she states no need.
        need_mbps: Per user, her need. NaN except under `capacity` and `bonded`.
    """

    counts: Ints
    masks: Masks
    values: Floats
    top_value: Floats
    need_mbps: Floats

    @classmethod
    def without_needs(cls, counts: Ints, masks: Masks, values: Floats) -> Self:
        """Return the demand of users who have bundles, but no need in Mbit/s."""
        unknown = np.full(len(counts), np.nan)
        return cls(counts, masks, values, unknown, unknown)


Draw = Callable[[NDArray[np.int32], Floats, NDArray[np.uint64]], UserDemand]
"""A function from users' sites, arrival times and seeds to their demand."""

# `capacity` and `bonded` are not functions of one user. They take the same keys as `uniform`.
DEMAND_MODELS: dict[str, plugins.Plugin] = dict.fromkeys(("uniform", CAPACITY, BONDED), uniform)

_PER_USER = ("channels", "rng", "site", "lat", "lon", "time_h")
_SHAPE_KEYS = ("max_bundles", "max_bundle_size", "closeness")


class DemandModel:
    """Draws the bundles of arriving users. Making one loads the plug-in and checks its options."""

    def __init__(self, section: DemandSection) -> None:
        self._model = plugins.resolve(section.model, plugins.DEMAND, DEMAND_MODELS)
        name = section.model.lower() if isinstance(section.model, str) else ""
        by_need, self._bonded = name in (CAPACITY, BONDED), name == BONDED
        self._needs = NeedOptions.parse(name, section.options) if by_need else None
        self._name = f"demand model {plugins.name_of(section.model)}"
        self._shape = {key: getattr(section, key) for key in _SHAPE_KEYS}
        self._options = {} if by_need else plugins.own_copy(section.options)
        self._takes = self._check_signature()

    def on(self, area: Area, scenario: Scenario, links: Callable[[], LinkCapacities]) -> Draw:
        """Return the function that draws users' demand in this area.

        Only `capacity` and `bonded` call `links`.
        """
        if (needs := self._needs) is None:
            return lambda *users: UserDemand.without_needs(*self._draw(area, *users))
        plan, band = links(), area.band
        if plan.why_not:
            raise InputError(f"{self._name} needs throughput, and there is none: {plan.why_not}")
        ids, at_site = band.sites.ids, np.full(len(band.sites), np.nan)
        if (column := needs.need_column) is not None:
            at_site = site_numbers(scenario.sites, column).loc[list(ids)].to_numpy(np.float64)
            check_site_needs(at_site, ids, column)

        def draw(
            sites: NDArray[np.int32], times_h: Floats, seeds: NDArray[np.uint64]
        ) -> UserDemand:
            given_mbps, capacity_mbps = at_site[sites], plan.capacity_mbps(sites)
            need_mbps = np.where(np.isnan(given_mbps), needs.draw_needs_mbps(seeds), given_mbps)
            if self._bonded:
                counts, masks, share = adjacent_runs(
                    capacity_mbps,
                    need_mbps,
                    is_open=unpack(area.open_channels[sites], len(band.channels)),
                    centre_mhz=band.centre_mhz,
                    width_mhz=band.width_mhz,
                    max_size=self._shape["max_bundle_size"],
                )
            else:
                counts, masks, _ = self._draw(area, sites, times_h, seeds)
                share = share_of_need(counts, masks, capacity_mbps, need_mbps)
            top_value = needs.draw_top_values(seeds)
            return UserDemand(counts, masks, top_value.repeat(counts) * share, top_value, need_mbps)

        return draw

    def _draw(
        self, area: Area, sites: NDArray[np.int32], times_h: Floats, seeds: NDArray[np.uint64]
    ) -> PackedBundles:
        available = area.open_channels[sites]
        if self._model is uniform:
            return draw_uniform(available, seeds, *self._shape.values())
        places, channels = area.band.sites, area.band.channels
        valuations = [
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
        return packed(valuations, channels)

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
                raise InputError(f"demand.options.{key} is not an option of {self._name}. {hint}")
        for name in own:
            if named[name].default is inspect.Parameter.empty and name not in self._options:
                raise InputError(
                    f"{self._name} needs {name}. Set demand.options.{name}, or use the names "
                    f"that a model is given: {', '.join(_PER_USER)}."
                )
        return offered if takes_any else offered & set(named)

    def _ask(self, **user: Any) -> Bundles:
        arguments = {k: v for k, v in (user | self._shape).items() if k in self._takes}
        whom = f"for a user at {user['time_h']:.2f} h with channels {list(user['channels'])}"
        try:
            pairs = listed(self._model(**arguments, **self._options))
        except (Exception, SystemExit) as error:
            raise InputError(f"{self._name} failed {whom}: {describe_error(error)}") from error
        try:
            return checked(pairs, user["channels"])
        except BundleError as error:
            raise InputError(f"{self._name} returned {error.found} {whom}. {error.rule}") from None


def valuation_seeds(seed: int, user_count: int) -> NDArray[np.uint64]:
    """Return a seed per user, so that her draws depend on nobody else's."""
    return Stream.VALUATIONS.of(seed).integers(2**64, size=user_count, dtype=np.uint64)
