"""The geometry of a run: the band, with each site's regions and the conflicts between them."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geodata.conflicts import Conflicts
from mechanisms.masks import Masks, pack
from testbed import plugins
from testbed.errors import warn
from testbed.geometry.band import Band, build_band
from testbed.progress import Progress, silent
from testbed.scenario import Scenario
from testbed.streams import Stream

if TYPE_CHECKING:
    from geodata.interference.summed import InterferenceModel
    from geodata.propagation import Propagation

_DEFAULT_CUTOFF_DB = 30.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Area:
    """The part of a run that depends on neither demand nor auction, so runs can share it.

    Attributes:
        band: Sites, channels and power.
        open_channels: Per site, the mask of its open channels.
        conflicts: The conflicts between sites, per channel.
        radius_m: The regions by site, channel and radial; None where conflicts were measured.
        interference_model: The transmitters and the model; None likewise.
    """

    band: Band
    open_channels: Masks
    conflicts: Conflicts
    radius_m: NDArray[np.float32] | None = None
    interference_model: "InterferenceModel | None" = None

    @property
    def propagation(self) -> "Propagation | None":
        """The model with its options, unless conflicts were measured."""
        model = self.interference_model
        return None if model is None else model.transmitters.propagation


def build_area(scenario: Scenario, progress: Progress = silent) -> Area:
    """Compute the scenario's geometry, or read it from its measurements."""
    if scenario.propagation.measured:
        band = build_band(scenario, progress)
        assert band.measured is not None
        return Area(band=band, open_channels=_open(band), conflicts=band.measured)

    from geodata.antennas import antennas_of
    from geodata.conflicts import find_conflicts
    from geodata.interference.summed import InterferenceModel
    from geodata.regions import interference_regions
    from geodata.transmitters import Transmitters

    section, propagation = scenario.propagation, bind_planning(scenario)
    if section.actual.model is None:
        _warn_if_terrain_is_unused(scenario, propagation)
    band = build_band(scenario, progress)
    transmitters = Transmitters.at(
        band.sites,
        band.max_eirp_dbm,
        band.centre_mhz,
        propagation,
        tx_height_m=section.tx_height_m,
        rx_height_m=section.rx_height_m,
        antennas=antennas_of(band.sites, scenario.spectrum.antennas),
    )
    tracing = functools.partial(progress, "Tracing regions")
    tracing(0, 1)
    regions = interference_regions(
        transmitters, threshold_dbm=section.threshold_dbm, radials=section.radials, progress=tracing
    )
    progress("Finding conflicts", 0, 1)
    return Area(
        band=band,
        open_channels=_open(band),
        conflicts=find_conflicts(regions, rule=section.conflict),
        radius_m=regions.radius_m,
        interference_model=InterferenceModel(
            transmitters, regions.longest_m(), section.threshold_dbm, cutoff_db(scenario)
        ),
    )


def actual_area(scenario: Scenario, area: Area) -> Area:
    """Return the area with its signals under `propagation.actual`, and the run's own shadowing.

    Regions and conflicts stay as planned. Where nothing differs, this is `area` itself.
    """
    section, model = scenario.propagation.actual, area.interference_model
    if model is None:
        if section.model or section.options or section.offset_db or section.shadowing_db:
            warn("propagation.actual is ignored, because propagation.measured gives no signals.")
        return area
    if propagation := bind_actual(scenario):
        transmitters = model.transmitters
        if propagation.terrain is not None:
            propagation.terrain.require_under(transmitters.lat, transmitters.lon)
        elif section.model is not None:
            _warn_if_terrain_is_unused(scenario, transmitters.propagation)
        model = replace(model, transmitters=replace(transmitters, propagation=propagation))
    if section.shadowing_db:
        from geodata.shadowing import Shadowing

        rng, sites = Stream.SHADOWING.of(scenario.seed), len(area.band.sites)
        shadowing = Shadowing.draw(section.shadowing_db, section.correlation_m, sites, rng)
        model = replace(model, shadowing=shadowing)
    return area if model is area.interference_model else replace(area, interference_model=model)


def bind_planning(scenario: Scenario) -> "Propagation":
    """Load and check the model with which regions and conflicts are planned."""
    section = scenario.propagation
    return _bind(scenario, "propagation", section.model, section.options, section.offset_db)


def bind_actual(scenario: Scenario) -> "Propagation | None":
    """Load and check the model of `propagation.actual`; None if it is the planning model."""
    planned, actual = scenario.propagation, scenario.propagation.actual
    if actual.model is not None:
        model, options, offset_db = actual.model, actual.options, actual.offset_db or 0.0
    elif actual.options or actual.offset_db is not None:
        model, options = planned.model, {**planned.options, **actual.options}
        offset_db = planned.offset_db if actual.offset_db is None else actual.offset_db
    else:
        return None
    return _bind(scenario, "propagation.actual", model, options, offset_db)


def _bind(
    scenario: Scenario,
    section: str,
    model: str | plugins.Plugin,
    options: Mapping[str, Any],
    offset_db: float,
) -> "Propagation":
    from geodata.propagation import MODELS, bind

    return bind(
        plugins.resolve(model, plugins.PROPAGATION, MODELS),
        name=plugins.name_of(model),
        options=plugins.own_copy(options),
        terrain=scenario.propagation.terrain,
        terrain_unit=scenario.propagation.terrain_unit,
        offset_db=offset_db,
        section=section,
    )


def _warn_if_terrain_is_unused(scenario: Scenario, planning: "Propagation") -> None:
    if scenario.propagation.terrain and planning.terrain is None:
        warn(
            f"propagation.terrain is ignored for path loss, because the model '{planning.name}' "
            "takes no terrain; longley-rice does. The rules still use it for heights and TV "
            "contours."
        )


def cutoff_db(scenario: Scenario) -> float:
    """Return how far below the threshold signals are still summed one by one."""
    given = scenario.propagation.interference_cutoff_db
    return _DEFAULT_CUTOFF_DB if given is None else given


def _open(band: Band) -> Masks:
    return pack(~np.isnan(band.max_eirp_dbm))
