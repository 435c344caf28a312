"""The sites of a run, with the power that each may use on each channel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Floats
from geodata.conflicts.adjacency import Conflicts
from geodata.rules.channels import US, BandPlan
from geodata.rules.rule_file import default_channels
from geodata.sites import Sites
from geodata.spectrum.clearance import within_reach
from geodata.spectrum.given.read import read_power
from geodata.spectrum.power import PermittedPower
from geodata.stations.contours import Contours
from geodata.tables.read import Skipped
from testbed.errors import warn
from testbed.geometry.availability import compute_availability
from testbed.geometry.sites import measured_sites, place_sites
from testbed.progress import Progress, silent
from testbed.scenario import Scenario

# A measured graph says which channels conflict but not at what power: any number marks "open".
_PLACEHOLDER_DBM = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Band:
    """Sites and their channels.

    Attributes:
        sites: With the ids that their file gave them, even if the run is to be anonymized.
        channels: The channel numbers on offer.
        max_eirp_dbm: By site and channel; NaN where the channel is closed.
        power: Where those figures come from: "rules", "given" or "unknown".
        skipped: The rows left out of each input file, by the file's scenario key.
        plan: The frequencies that the channel numbers stand for.
        measured: The conflicts, where a file gave them together with the sites.
        answer: What the power rests on, where the rules were applied.
        tv: The TV contours around the sites, whether or not they limit a site.
    """

    sites: Sites
    channels: tuple[int, ...]
    max_eirp_dbm: NDArray[np.float32]
    power: str
    skipped: dict[str, tuple[Skipped, ...]]
    plan: BandPlan = US
    measured: Conflicts | None = None
    answer: PermittedPower | None = None
    tv: Contours | None = None

    @property
    def centre_mhz(self) -> Floats:
        """The frequency of each channel."""
        return self.plan.centre_mhz(self.channels)

    @property
    def width_mhz(self) -> float:
        """The width of a channel."""
        return self.plan.width_mhz

    @property
    def contours(self) -> pd.DataFrame | None:
        """The table of the protected areas that limit some site, where the rules were applied."""
        return None if self.answer is None else self.answer.contour_table()

    def tv_contours(self, within_km: float) -> pd.DataFrame:
        """Return the TV contours on the band's own channels within this distance of a site.

        The columns are those of `Contours`, with `outline` for `polygon` and filled for circles
        too, and `row`: the contour's place in `contours`, or -1 if it limits no site. Beyond
        `ruling.KEPT_WITHIN_KM` some may be missing.
        """
        near = Contours.none() if self.tv is None else self.tv
        near = near.take(np.isin(near.channel, self.channels))
        near = near.take(within_reach(near, self.sites, within_km)).distinct()
        listed = self.answer.contours.identities() if self.answer else []
        row_of = {key: row for row, key in enumerate(listed)}
        rows = np.array([row_of.get(key, -1) for key in near.identities()], np.int64)
        table = pd.DataFrame(vars(near) | {"outline": near.outlines(), "row": rows})
        return table.drop(columns="polygon")

    def cochannel_separation(self, sites: ArrayLike, channels: ArrayLike) -> tuple[Floats, Floats]:
        """Return how far the rules keep a radio from a contour on its channel, in km.

        Also the highest EIRP that they allow at that distance. Both are NaN where the channel is
        closed. The arguments are rows of `self.sites` and channel numbers, and broadcast.
        """
        assert self.answer is not None
        rules, rows = self.answer.rules, np.asarray(sites, np.intp)
        order = np.argsort(self.channels)
        dbm = self.max_eirp_dbm[rows, order[np.searchsorted(self.channels, channels, sorter=order)]]
        table_km = np.array(rules.cochannel_km)[rules.haat_class(self.answer.masts.haat_m[rows])]
        table_km = np.broadcast_to(table_km, (*dbm.shape, len(rules.eirp_dbm)))
        km = np.take_along_axis(table_km, rules.level(dbm)[..., None], axis=-1)
        highest_dbm = np.where(table_km <= km, rules.eirp_dbm, -np.inf).max(axis=-1)
        closed = np.isnan(dbm)
        return np.where(closed, np.nan, km[..., 0]), np.where(closed, np.nan, highest_dbm)


def build_band(scenario: Scenario, progress: Progress = silent) -> Band:
    """Read or generate the scenario's sites, and work out their permissible power."""
    progress("Placing sites", 0, 1)
    spectrum = scenario.spectrum
    channels, measured = spectrum.channels, None
    skipped: dict[str, tuple[Skipped, ...]] = {}
    if scenario.propagation.measured:
        sites, graph = measured_sites(scenario, scenario.propagation.measured)
        channels, measured = graph.channels, graph.conflicts
        skipped["propagation.measured"] = graph.skipped
    else:
        sites = place_sites(scenario.sites, scenario.seed)
    skipped["sites.file"] = sites.skipped

    progress("Finding open channels", 0, 1)
    answer, tv, plan = None, None, US
    if spectrum.power:
        power = "given"
        channels, dbm, plan = read_power(
            spectrum.power, sites, channels=channels, band_plan=spectrum.band_plan
        )
        if spectrum.max_eirp_dbm is not None:
            dbm = np.minimum(dbm, np.float32(spectrum.max_eirp_dbm))
    elif measured is not None and channels and isinstance(spectrum.stations, str):
        power, dbm = "unknown", np.full((len(sites), len(channels)), _PLACEHOLDER_DBM, np.float32)
    else:
        power, channels = "rules", channels or default_channels(spectrum.rules, spectrum.device)
        answer, tv, skipped["spectrum.stations"] = compute_availability(scenario, sites, channels)
        dbm, plan = answer.dbm, answer.rules.plan

    band = Band(
        sites=sites,
        channels=channels,
        max_eirp_dbm=dbm,
        power=power,
        skipped=skipped,
        plan=plan,
        measured=measured,
        answer=answer,
        tv=tv,
    )
    _warn_if_closed(band)
    return band


def public_sites(scenario: Scenario, band: Band) -> Sites:
    """Return the sites as they may be written out."""
    return band.sites.anonymized() if scenario.sites.anonymize else band.sites


def _warn_if_closed(band: Band) -> None:
    closed = np.isnan(band.max_eirp_dbm).all(axis=0)
    answer, by = band.answer, ""
    if answer:
        heights = (limit for limit in answer.rules.limits if limit.on != "eirp")
        too_high = any(answer.masts.above(limit).any() for limit in heights)
        by = " by limits on height, " if too_high else " by "
        by += "TV stations or land mobile (spectrum.land_mobile)"
    if closed.all():
        warn(f"every channel is closed at every site{by}, so nothing can be leased.")
    elif answer and band.channels != answer.rules.default_channels and closed.any():
        numbers = " ".join(map(str, np.compress(closed, band.channels)))
        warn(f"spectrum.channels: closed at every site{by}: {numbers}.")
