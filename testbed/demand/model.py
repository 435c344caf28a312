"""Demand models: which bundles a user wants, and what each is worth to her.

The built-in models come first, and then what binds one of them, or a plug-in, to a scenario.
"""

import inspect
import math
import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled_with
from _aegis.messages import describe_error, suggest
from mechanisms.masks import Masks, from_channels, pack, to_channels, unpack
from testbed import plugins
from testbed.errors import InputError
from testbed.geometry.area import Area
from testbed.geometry.sites import site_numbers
from testbed.scenario import Scenario
from testbed.scenario.sections import DemandSection
from testbed.streams import Stream, next_random

Seeds = NDArray[np.uint64]
PackedBundles = tuple[Ints, Masks, Floats]
"""How many bundles each user has, then the masks and the values of all of them in order."""


@compiled_with()
def draw_uniform(
    available: Masks, seeds: Seeds, max_bundles: int, max_bundle_size: int, closeness: float
) -> PackedBundles:
    """Draw the paper's demand, `uniform`, for many users, each from her own seed.

    A user draws 1 to `max_bundles` bundles of 1 to `max_bundle_size` channels; one drawn twice
    keeps its higher value. The first has her top value, uniform on (0, 1], and the others are
    uniform between top / `closeness` and top.
    """
    users, words = available.shape
    counts = np.zeros(users, np.int64)
    masks = np.empty((users * max_bundles, words), np.uint64)
    values = np.empty(users * max_bundles)
    pool = np.empty(64 * words, np.int64)
    state = np.empty(1, np.uint64)
    end = 0
    for user in range(users):
        state[0] = seeds[user]
        top = 1.0 - next_random(state)  # drawn first, so that it does not depend on her site
        choices = _list_positions(available, user, pool)
        start = end
        for _ in range(1 + int(next_random(state) * max_bundles) if choices else 0):
            for word in range(words):
                masks[end, word] = 0
            for slot in range(1 + int(next_random(state) * min(max_bundle_size, choices))):
                pick = slot + int(next_random(state) * (choices - slot))
                pool[slot], pool[pick] = pool[pick], pool[slot]
                masks[end, pool[slot] >> 6] |= np.uint64(1) << np.uint64(pool[slot] & 63)
            value = top if end == start else top * (1 - next_random(state) * (1 - 1 / closeness))
            row = _first_equal(masks, start, end)
            values[row] = value if row == end else max(values[row], value)
            end += row == end
        counts[user] = end - start
    return counts, masks[:end], values[:end]


@compiled_with()
def _list_positions(masks: Masks, row: int, positions: Ints) -> int:
    """Write the channel positions of one mask into `positions`, and return how many."""
    count = 0
    for word in range(masks.shape[1]):
        bits, position = masks[row, word], 64 * word
        while bits:
            positions[count] = position
            count += int(bits & np.uint64(1))
            bits >>= np.uint64(1)
            position += 1
    return count


@compiled_with()
def _first_equal(masks: Masks, start: int, last: int) -> int:
    """Return the first row from `start` on that equals row `last`."""
    for row in range(start, last):
        for word in range(masks.shape[1]):
            if masks[row, word] != masks[last, word]:
                break
        else:
            return row
    return last


# Under `capacity` and `bonded`, a bundle is worth the share of a user's need that it can carry.
CAPACITY, BONDED = "capacity", "bonded"
_DEFAULT_NEED_MBPS, _DEFAULT_VALUE = (5.0, 50.0), (0.0, 1.0)
_OPTIONS = {CAPACITY: ("need_mbps", "need_column"), BONDED: ("need_mbps", "need_column", "value")}
# Capacities are in single precision, in which three channels of 7.2 Mbit/s fall short of 21.6.
_NEED_IS_MET = 1 - 1e-6


@dataclass(frozen=True)
class NeedOptions:
    """The `demand.options` of `capacity` and `bonded`.

    Attributes:
        need_mbps: The range from which a user's need is drawn, unless her site gives one.
        need_column: The column of the site file that gives each site's need in Mbit/s.
        value: The range from which her top value is drawn.
    """

    need_mbps: tuple[float, float]
    need_column: str | None
    value: tuple[float, float]

    @classmethod
    def parse(cls, model: str, options: Mapping[str, Any]) -> Self:
        """Check the options of the model with this name."""
        for key in options:
            if key not in _OPTIONS[model]:
                raise InputError(
                    f"demand.options.{key} is not an option of demand model {model}. "
                    f"{suggest(key, _OPTIONS[model])}"
                )
        need = _as_range(given := options.get("need_mbps", _DEFAULT_NEED_MBPS))
        if need is None or need[0] == 0:
            raise InputError(
                f"demand.options.need_mbps = {given!r}: should be a number of Mbit/s above 0, or a "
                "range such as [5, 50]. Name a column of the site file in need_column."
            )
        value = _as_range(given := options.get("value", _DEFAULT_VALUE))
        if value is None:
            raise InputError(
                f"demand.options.value = {given!r}: should be a number, 0 or more, or a range such "
                "as [0, 1]."
            )
        column = options.get("need_column")
        return cls(need, None if column is None else str(column), value)

    def at_sites(self, scenario: Scenario, ids: NDArray[np.object_]) -> Floats:
        """Return the need in Mbit/s that the site file gives each site; NaN if it gives none."""
        if (column := self.need_column) is None:
            return np.full(len(ids), np.nan)
        by_id = site_numbers(scenario.sites, column, scenario.columns.sites)
        needs: Floats = by_id.loc[list(ids)].to_numpy(np.float64)
        for row in np.flatnonzero((needs <= 0) | np.isinf(needs)):
            raise InputError(
                f"demand.options.need_column: site {ids[row]!r} has {needs[row]:g} in {column}. "
                "A need is above 0 Mbit/s; leave the cell empty to draw one from need_mbps."
            )
        return needs

    def draw_needs_mbps(self, seeds: Seeds) -> Floats:
        """Return a need per user. It scales her seed, while her other draws hash it."""
        low, high = self.need_mbps
        needs: Floats = low + (high - low) * (seeds / 2.0**64)
        return needs

    def draw_top_values(self, seeds: Seeds) -> Floats:
        """Return a top value per user: the one that `uniform` gives her, scaled to `value`."""
        low, high = self.value
        _, _, top = draw_uniform(np.ones((len(seeds), 1), np.uint64), seeds, 1, 1, 1.0)
        return low + (high - low) * top


def _as_range(given: object) -> tuple[float, float] | None:
    """Read a number or an ascending pair, finite and not negative. Return None for all else."""
    ends = list(given) if isinstance(given, list | tuple) else [given, given]
    if len(ends) != 2 or any(isinstance(e, bool) or not isinstance(e, numbers.Real) for e in ends):
        return None
    low, high = np.array(ends, float).tolist()
    return (low, high) if 0 <= low <= high < math.inf else None


def share_of_need(
    counts: Ints, masks: Masks, capacity_mbps: NDArray[np.float32], need_mbps: Floats
) -> Floats:
    """Return min(1, capacity ÷ need) for each bundle. `capacity_mbps` is by user and channel."""
    user, held = np.arange(len(counts)).repeat(counts), unpack(masks, capacity_mbps.shape[1])
    carried_mbps = (capacity_mbps[user] * held).sum(axis=1, dtype=np.float64)
    return np.asarray(np.minimum(1, carried_mbps / need_mbps[user]))


def adjacent_runs(
    capacity_mbps: NDArray[np.float32],
    need_mbps: Floats,
    *,
    is_open: Flags,
    centre_mhz: Floats,
    width_mhz: float,
    max_size: int,
) -> PackedBundles:
    """List each user's runs of open channels that are adjacent in frequency, the best first.

    A run is left out if it would meet as much of her need without its first or its last channel.
    `capacity_mbps` and `is_open` are by user and channel.

    Returns:
        Each user's number of runs, their masks, and the share of her need that each carries.
    """
    order = np.argsort(centre_mhz)
    touches_next = np.isclose(np.diff(centre_mhz[order]), width_mhz)
    single = np.where(is_open, capacity_mbps / need_mbps[:, None], np.nan)[:, order]
    single_masks = pack(np.eye(len(order), dtype=bool)[order])

    # Column j is the run of `size` channels from the j-th lowest on, and NaN if there is none.
    carried, masks, narrower = single, single_masks, np.zeros((len(single), len(order) + 1))
    found = []
    for size in range(1, min(max_size, len(order)) + 1):
        share = np.where(carried >= _NEED_IS_MET, 1, carried)
        user, first = np.nonzero(share > np.maximum(narrower[:, :-1], narrower[:, 1:]))
        found.append((user, masks[first], share[user, first]))
        carried = carried[:, :-1] + np.where(touches_next[size - 1 :], single[:, size:], np.nan)
        masks, narrower = masks[:-1] | single_masks[size:], share
    user, masks, share = map(np.concatenate, zip(*found, strict=True))
    best_first = np.lexsort((-share, user))
    return np.bincount(user, minlength=len(single)), masks[best_first], share[best_first]


Bundles = list[tuple[tuple[int, ...], float]]


class BundleError(ValueError):
    """A plug-in's bundles cannot be used: `found` is the faulty part, and `rule` says why."""

    def __init__(self, found: str, rule: str) -> None:
        super().__init__(found, rule)
        self.found, self.rule = found, rule


def listed(answer: object) -> object:
    """Turn a generator or a dict of bundles into a list, which may run the plug-in's code."""
    pairs = answer.items() if isinstance(answer, Mapping) else answer
    return list(pairs) if hasattr(pairs, "__iter__") else pairs


def checked(pairs: object, open_channels: Collection[int]) -> Bundles:
    """Check (channels, value) pairs from `listed` against a user's open channels."""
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


Draw = Callable[[NDArray[np.int32], Floats, Seeds], UserDemand]
"""A function from users' sites, arrival times and seeds to their demand."""

# The built-in models draw for many users at once, so one function stands for all their names.
DEMAND_MODELS = dict.fromkeys(("uniform", CAPACITY, BONDED), draw_uniform)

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
        at_site = needs.at_sites(scenario, band.sites.ids)

        def draw(sites: NDArray[np.int32], times_h: Floats, seeds: Seeds) -> UserDemand:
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
        self, area: Area, sites: NDArray[np.int32], times_h: Floats, seeds: Seeds
    ) -> PackedBundles:
        available = area.open_channels[sites]
        if self._model is draw_uniform:
            return draw_uniform(available, seeds, *self._shape.values())
        places, channels = area.band.sites, area.band.channels
        valuations = [
            self._call_plugin(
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
        built_in = self._model is draw_uniform
        try:
            parameters = [] if built_in else [*inspect.signature(self._model).parameters.values()]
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

    def _call_plugin(self, **user: Any) -> Bundles:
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


def valuation_seeds(seed: int, user_count: int) -> Seeds:
    """Return a seed per user, so that her draws depend on nobody else's."""
    return Stream.VALUATIONS.of(seed).integers(2**64, size=user_count, dtype=np.uint64)
