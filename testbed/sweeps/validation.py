"""Finds what is wrong with any variant before the first run, short of computing its geometry."""

from collections.abc import Sequence

from geodata.propagation import MODELS, bind
from geodata.service.rates import RATES
from mechanisms.errors import MarketError
from testbed import plugins
from testbed.demand.trace import read_trace
from testbed.errors import InputError
from testbed.geometry.band import Band, build_band
from testbed.leasing.loaded_plugins import load_plugins
from testbed.progress import Progress
from testbed.scenario import Scenario
from testbed.sweeps.resuming.identity import Identity, part, with_variant_name
from testbed.sweeps.study import Study
from testbed.timetable import Timetable

_BAND = (
    "sites.",
    "spectrum.",
    "propagation.measured",
    "propagation.terrain",
    "propagation.tx_height_m",
)
_MODEL = ("propagation.model", "propagation.options", "propagation.terrain", "propagation.measured")


def validate(study: Study, identities: Sequence[Identity], progress: Progress) -> None:
    """Load every plug-in, check every option, and read every input, once each."""
    by_band: dict[str, list[int]] = {}
    for position, identity in enumerate(identities):
        by_band.setdefault(part(identity, _BAND), []).append(position)
    models: set[str] = set()
    done = 0
    for positions in by_band.values():
        band: Band | None = None
        for position in positions:
            progress("Checking variants", done, len(identities))
            variant, model = study.variants[position], part(identities[position], _MODEL)
            try:
                _check_plugins(variant.scenario, propagation=model not in models)
                band = band or build_band(variant.scenario)
                _check_trace(variant.scenario, band)
            except (InputError, MarketError) as error:
                raise with_variant_name(variant, error) from error
            models.add(model)
            done += 1


def _check_plugins(scenario: Scenario, *, propagation: bool) -> None:
    load_plugins(scenario)
    plugins.resolve(scenario.service.rate, plugins.RATE, RATES)
    section = scenario.propagation
    if propagation and not section.measured:
        bind(
            plugins.resolve(section.model, plugins.PROPAGATION, MODELS),
            name=plugins.name_of(section.model),
            options=plugins.own_copy(section.options),
            terrain=section.terrain,
        )


def _check_trace(scenario: Scenario, band: Band) -> None:
    if scenario.demand.trace:
        timetable = Timetable(scenario.auction.periods, scenario.auction.period_hours)
        read_trace(scenario.demand.trace, band.sites, timetable)
