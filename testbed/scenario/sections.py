"""Every key of a scenario, with its default, its range and the comment that `init` writes."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from geodata.limits import MAX_SITES
from testbed.scenario import fields as f
from testbed.scenario.fields import key

DEFAULT_SITE_COUNT = 1000
PAPER_BBOX = (-76.578, 39.641, -74.872, 40.422)


class SitesSection(f.Section):
    """Where the access points are."""

    file: f.SiteSource | None = key(None, "Without a file, sites are generated.", example="aps.csv")
    count: Annotated[f.Whole, Field(ge=1, le=MAX_SITES)] | None = key(
        None, "How many to generate, or to sample from the file.", example=DEFAULT_SITE_COUNT
    )
    bbox: f.Box | None = key(
        None, "West, south, east, north: generate here, or crop the file.", example=PAPER_BBOX
    )
    place: f.Name | None = key(
        None, "A town, in place of bbox: generate around it, or crop the file.", example="Nairobi"
    )
    radius_km: Annotated[f.Number, Field(ge=0.01, le=5000)] | None = key(
        None, "From the town's centre to the box's edges. Default: by its size.", example=10.0
    )
    anonymize: bool = key(False, "Leave names and ids (MAC addresses) out of all that is written.")
    lat_column: f.Name | None = key(
        None, "Column of latitudes or y. Default: found by its name.", example="y"
    )
    lon_column: f.Name | None = key(None, "Column of longitudes or x.", example="x")
    id_column: f.Name | None = key(None, "Column of ids.", example="serial")
    name_column: f.Name | None = key(None, "Column of names.", example="label")
    height_column: f.Name | None = key(
        None, "Column of antenna heights above ground, m.", example="mast_m"
    )
    operator_column: f.Name | None = key(None, "Column of who owns each site.", example="provider")
    operators: Annotated[f.Whole, Field(ge=1, le=MAX_SITES)] | None = key(
        None, "In place of operator_column: deal the sites among so many, at random.", example=3
    )
    crs: f.Name | None = key(None, "For projected coordinates.", example="EPSG:2263")
    layer: f.Name | None = key(None, "For a file with several layers or sheets.", example="aps")
    encoding: f.Name | None = key(None, "For text in a code page.", example="cp1252")

    @model_validator(mode="after")
    def _one_area(self) -> Self:
        if self.place and self.bbox:
            raise ValueError("place and bbox both give the area, so leave one of them out")
        if self.radius_km and not self.place:
            raise ValueError("radius_km is measured from a town, so it needs place")
        if self.operators and self.operator_column:
            raise ValueError("operators and operator_column both name the owners; give one of them")
        return self


BUILT_IN_RULES = ("fcc-2012", "fcc-2020")
_FILE: TypeAdapter[Path] = TypeAdapter(f.File)


def _rules(value: Any, info: ValidationInfo) -> str | Path:
    word = value.strip().lower() if isinstance(value, str) else None
    if word in BUILT_IN_RULES:
        return str(word)
    if not isinstance(value, Path) and not (word and set(word) & set("./\\")):
        raise ValueError("should be 'fcc-2012', 'fcc-2020', or a file such as 'draft.toml'")
    return _FILE.validate_python(value, context=info.context)


Rules = Annotated[str | Path, PlainValidator(_rules)]


class SpectrumSection(f.Section):
    """Which channels are open at each site, and at what power."""

    stations: f.StationSource = key("synthetic", 'A file of TV stations, "synthetic" or "none".')
    contours: f.Files = key(
        (), "The FCC's contours for those stations: files or folders.", example=["contours.zip"]
    )
    permits: bool = key(False, "Protect construction permits and temporary authorities (STA) too.")
    rules: Rules = key("fcc-2012", '"fcc-2012", "fcc-2020", or a TOML file of your own.')
    tv_reference: Rules | None = key(
        None, "The rules that set 0 dB of interference at TV. Default: rules.", example="fcc-2020"
    )
    device: Annotated[Literal["portable", "fixed"], f.Word] = key(
        "portable", '"portable" or "fixed".'
    )
    channels: f.Channels | None = key(
        None, "Default: all that the rules allow, less 37-39 under fcc-2012.", example=[22, 23]
    )
    max_eirp_dbm: Annotated[f.Number, Field(ge=-40, le=60)] | None = key(
        None, "The most that your radio can send.", example=30
    )
    antennas: f.File | None = key(
        None, "The folder of the patterns that a site file's `antenna` names.", example="antennas"
    )
    land_mobile: bool = key(True, "Protect land-mobile radio around 13 US metros.")
    power: f.File | None = key(
        None, "A CSV or PAWS answers, in place of stations and rules.", example="power.csv"
    )
    band_plan: Annotated[Literal["us", "itu-8mhz"], f.Word] = key(
        "us", 'The frequencies of the channels in `power`: "us" or "itu-8mhz".'
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.power and not isinstance(self.stations, str):
            raise ValueError("power replaces the stations, so give power or stations, not both")
        if self.band_plan != "us" and not self.power:
            raise ValueError("rules bring their own band plan, so band_plan needs power")
        if self.power and self.contours:
            raise ValueError("power replaces the contours, so give power or contours, not both")
        return self


Offset = Annotated[f.Number, Field(ge=-200, le=200)]


class ActualSection(f.Section):
    """How signals really travel, if not as planned. It changes Mbit/s, and never a lease."""

    model: f.PluginSpec | None = key(
        None, "Default: the planning model, with its options and offset.", example="log-distance"
    )
    options: f.Options = key({}, "Parameters of this model.")
    offset_db: Offset | None = key(
        None, "Added to its loss. Default: the planning model's, or 0 with a model.", example=6
    )
    shadowing_db: f.Number = key(0.0, "Standard deviation of log-normal shadowing.", ge=0, le=30)
    correlation_m: f.Number = key(
        100.0, "Distance at which the shadowing's correlation falls to 1/e.", ge=0.1, le=1e6
    )


class PropagationSection(f.Section):
    """How far a signal reaches, and so which sites conflict."""

    model: f.PluginSpec = key(
        "free-space",
        "Path loss: free-space, log-distance, two-ray, egli, hata, longley-rice or a plug-in.",
    )
    options: f.Options = key({}, "Parameters of the model.")
    offset_db: Offset = key(0.0, "Added to the loss of any model. `aegis calibrate` fits it.")
    threshold_dbm: f.Number = key(
        -68.0, "A region ends where the signal falls below this.", ge=-200, le=100
    )
    conflict: Annotated[Literal["overlap", "reach"], f.Word] = key(
        "overlap", '"overlap" of two regions, or "reach": a region covers the other site.'
    )
    tx_height_m: f.Number = key(10.0, "Antenna height of sites that give none.", gt=0, le=3000)
    rx_height_m: f.Number = key(
        1.5, "Antenna height of a receiver, such as a client.", gt=0, le=3000
    )
    terrain: f.Files = key(
        (), "SRTM or GeoTIFF files, or folders of them.", example=["N44W072.hgt"]
    )
    terrain_unit: f.Name | None = key(
        None, 'Of the heights: "m" or "ft". Default: as the file says, or else m.', example="ft"
    )
    radials: f.Whole = key(36, "Directions per region, where they differ.", ge=4, le=720)
    interference_cutoff_db: Annotated[f.Number, Field(ge=0, le=200)] | None = key(
        None, "Signals farther below the threshold are summed on a coarse grid.", example=30
    )
    measured: f.File | None = key(
        None, "Edges, GraphML or signal strengths, in place of the geometry.", example="edges.csv"
    )
    actual: ActualSection = Field(default_factory=ActualSection)


class DemandSection(f.Section):
    """Who comes, for how long, and what she wants."""

    IN_HOURS: ClassVar[Mapping[str, str]] = {"patience": "patience_hours"}

    arrivals_per_hour: f.NonNegative | None = key(
        None, "Default: enough to fill half of the sites.", example=100
    )
    mean_stay_hours: f.Positive = key(6.0, "How long a user stays, on average.")
    daily_profile: Annotated[tuple[f.NonNegative, ...], Field(min_length=1)] | None = key(
        None, "Relative rates in equal parts of the day, from midnight.", example=[1, 4, 6, 3]
    )
    trace: f.File | None = key(
        None, "Site, arrival_h, departure_h, in place of random arrivals.", example="trace.csv"
    )
    always_on: bool = key(False, "Every site has one user throughout, who never gives up.")
    patience: f.Count = key(3, "Auctions lost in a row before a user gives up.")
    patience_hours: f.Positive | None = key(
        None, "In place of patience. It is rounded up to whole periods.", example=3
    )
    switch_minutes: f.NonNegative = key(0.0, "The time that she loses to start on other channels.")
    bidder: f.PluginSpec | None = key(
        None, "A class that says what she reports. Default: the truth.", example="bidders.py:Shade"
    )
    model: f.PluginSpec = key(
        "uniform", "Draws bundles and values: uniform, capacity, bonded or file.py:function."
    )
    options: f.Options = key(
        {}, "capacity and bonded take need_mbps and need_column; bonded also value."
    )
    max_bundles: f.Whole = key(10, "The most bundles that a user wants.", ge=1, le=1000)
    max_bundle_size: f.Count = key(3, "The most channels in a bundle.")
    closeness: f.Number = key(5.0, "Her top value is at most this many times her lowest.", ge=1)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.daily_profile and not any(self.daily_profile):
            raise ValueError("daily_profile needs a rate above 0")
        if self.trace and (self.daily_profile or self.arrivals_per_hour is not None):
            raise ValueError("a trace sets the arrivals; drop arrivals_per_hour and daily_profile")
        if self.always_on and (self.trace or self.daily_profile):
            raise ValueError("under always_on nobody comes or goes; drop trace and daily_profile")
        return self


MAX_PERIODS = 1_000_000
# In periods. It lets 0.3 h be three periods of 0.1 h, and 1 h three of 0.33333333 h.
ROUNDING = 1e-6


class AuctionSection(f.Section):
    """The mechanism and its timetable."""

    IN_HOURS: ClassVar[Mapping[str, str]] = {
        "periods": "duration_hours",
        "lease_periods": "lease_hours",
    }

    mechanism: f.PluginSpec = key(
        "aegis-mp",
        "aegis-mp, district-vcg, aegis-sg, posted-price, vcg, optimal, crwdp, nsr-mp, veritas-ex, "
        "first-come, unlicensed or file.py:function.",
    )
    options: f.Options = key(
        {}, "The mechanism's options. Those of others are ignored.", example={"strategy": "random"}
    )
    periods: f.Whole = key(48, "How many auctions are held.", ge=1, le=MAX_PERIODS)
    duration_hours: f.Positive | None = key(None, "In place of periods.", example=48)
    period_hours: f.Number = key(1.0, "From one auction to the next.", ge=1e-6, le=1e6)
    lease_periods: f.Count = key(1, "How long a lease lasts.")
    lease_hours: f.Positive | None = key(None, "In place of lease_periods.", example=4)
    warm_up_hours: f.NonNegative = key(0.0, "The first hours, which totals and findings leave out.")

    @property
    def warm_up_periods(self) -> int:
        """The number of periods that begin within the warm-up."""
        return math.ceil(self.warm_up_hours / self.period_hours - ROUNDING)

    @model_validator(mode="after")
    def _count_periods(self) -> Self:
        for in_periods, in_hours in self.IN_HOURS.items():
            if (hours := getattr(self, in_hours)) is not None:
                vars(self)[in_periods] = self._whole_periods(in_hours, hours)
        if self.warm_up_periods >= self.periods:
            raise ValueError(
                f"warm_up_hours = {self.warm_up_hours:g} leaves none of the {self.periods} periods "
                f"of {self.period_hours:g} h. Lower it, or hold more auctions"
            )
        return self

    def _whole_periods(self, name: str, hours: float) -> int:
        periods, period_h = hours / self.period_hours, self.period_hours
        if periods < 1 - ROUNDING or abs(periods - round(periods)) > ROUNDING:
            nearest = sorted({max(1, math.floor(periods)), math.ceil(periods)})
            raise ValueError(
                f"{name} = {hours:g} is not a whole number of periods of {period_h:g} h; try "
                + " or ".join(f"{count * period_h:.10g}" for count in nearest)
            )
        if periods > (most := MAX_PERIODS if name == "duration_hours" else 10**9) + 0.5:
            raise ValueError(f"{name} = {hours:g} is over {most:,} periods of {period_h:g} h")
        return round(periods)


class ScheduledIncumbent(f.Section):
    """An incumbent whose place and times are known."""

    lat: f.Number = Field(ge=-90, le=90)
    lon: f.Number = Field(ge=-180, le=180)
    radius_m: f.Positive | None = None
    channels: f.Channels
    start_h: f.NonNegative = 0.0
    end_h: f.Positive | None = None

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end_h is not None and self.end_h <= self.start_h:
            raise ValueError("end_h should be after start_h")
        return self


class IncumbentsSection(f.Section):
    """Protected users of the band, who close channels and revoke leases."""

    scheduled: tuple[ScheduledIncumbent, ...] = key(
        (),
        "Incumbents at known places and times. Each may have a radius_m.",
        example=[{"lat": 39.95, "lon": -75.16, "channels": [30], "start_h": 8.5, "end_h": 12}],
    )
    per_hour: f.NonNegative = key(0.0, "Random ones, each at a site and on one of its channels.")
    mean_duration_hours: f.Positive = key(3.0, "How long a random one stays, on average.")
    radius_m: f.Positive | None = key(
        None, "Default: 400 for portable devices, 1000 for fixed ones.", example=400
    )


class ServiceSection(f.Section):
    """Each site's clients, and the Mbit/s that they get."""

    clients: f.Whole = key(
        4, "Per site, evenly spaced around it. 0 turns service off.", ge=0, le=360
    )
    range_m: Annotated[f.Number, Field(ge=1, le=1e6)] | None = key(
        None,
        "From a site to its clients. Default: 200, or 2,000 if fixed, or less in small regions.",
        example=200,
    )
    clients_file: f.File | None = key(
        None, "Site, lat, lon and perhaps height_m of real clients.", example="clients.csv"
    )
    client_gain_dbi: f.Number = key(0.0, "Gain of a client's antenna.", ge=-30, le=40)
    client_beamwidth_deg: Annotated[f.Number, Field(ge=1, le=360)] | None = key(
        None, "Her antenna then points at her site. Default: omnidirectional.", example=60
    )
    noise_figure_db: f.Number = key(7.0, "Noise figure of a client's receiver.", ge=0, le=100)
    efficiency: f.Number = key(
        1.0, "Goodput ÷ physical rate. ns-3 gives 0.87; TCP in a trial 0.39 to 0.48.", gt=0, le=1
    )
    rate: f.PluginSpec = key(
        "802.11af", "From SINR to Mbit/s: 802.11af, shannon or file.py:function."
    )


class ColumnsSection(f.Section):
    """Which column of a table has which meaning, and in which unit: meaning = "COLUMN:UNIT"."""

    sites: f.Columns = key({}, "In sites.file.", example={"height": "AGL:ft"})
    stations: f.Columns = key({}, "In spectrum.stations.", example={"channel": "RF"})
    power: f.Columns = key({}, "In spectrum.power.", example={"site": "AP"})
    measured: f.Columns = key({}, "In propagation.measured.", example={"source": "from"})
    trace: f.Columns = key({}, "In demand.trace.", example={"arrival": "login"})
    clients: f.Columns = key({}, "In service.clients_file.", example={"height": "mast:ft"})
    survey: f.Columns = key({}, "In a survey for `aegis calibrate`.", example={"rssi": "level"})


class ReportSection(f.Section):
    """The online background that a reader of the report can switch on."""

    tiles: str = key(
        "https://tile.openstreetmap.org/{z}/{x}/{y}.png", 'The address of map tiles, or "none".'
    )
    attribution: str = key("© OpenStreetMap contributors", "The credit that those tiles ask for.")
