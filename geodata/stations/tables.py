"""Station lists with a header: a plain table, and the layouts of the FCC and of Google."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from _aegis.arrays import Flags, Floats
from geodata.errors import InputError, warn
from geodata.positions.coordinates import LAT, LON, POSITION_HINTS, find_positions
from geodata.rules.model import BandPlan
from geodata.stations.contours import RADIALS_DEG
from geodata.stations.model import StationRows, licence
from geodata.tables.cells import Table
from geodata.tables.columns import Columns, Meaning, header_hints
from geodata.tables.numerals import parse_number

_RF = ("rf", "physical", "phys", "real", "actual", "transmit", "tx", "broadcast", "dtv", "digital")
_CHANNEL_WORDS = ("channel", "chan", "ch", "channel_number", "channel_no", "ch_no")
NAME = Meaning(
    "name", ("name", "call_sign", "call", "station", "uid", "id"), within="call ?sign", rivals=False
)
CHANNEL = Meaning(
    "channel",
    (
        *(f"{kind}_{word}" for kind in _RF for word in _CHANNEL_WORDS),
        *(f"channel_{kind}" for kind in _RF),
        *("rf", "physical", "channel", "ch", "chan", "canal", "kanal", "canale"),
    ),
    within="(?:rf)?(?:channel|chan|ch)|canal|kanal|canale|rf (?:no|number)|^(?:real|actual)$",
    like="rf|uhf",
    # The number shown to viewers, an earlier channel, and other facts about the channel.
    unless="virt|virtual|virtuel|display|major|minor|psip|logical|lcn|old|former|previous|prior|"
    "pre|input|parent|offset|width|bandwidth|name|count|sharing|mhz",
)
FILE_NUMBER = Meaning("file_number", ("file_number", "file_no", "file", "arn"), rivals=False)
LMS_ID = Meaning("lms_id", ("lms_application_id", "lms_id"), rivals=False)
_ERP = Meaning(
    "erp",
    ("erp", "effective_radiated_power", "power"),
    within="(?:max|avg|[hv])?erp|radiated power",
    like=r"\w*erp\w*|power|pwr|eirp|puissance|potencia|leistung",
    unit="kW",
)
_HAAT = Meaning(
    "haat",
    ("haat", "height_above_average_terrain"),
    within="haat|above average terrain",
    like=r"\w*haat\w*|eah|h ?eff|eff(?:ective)? (?:antenna |ant )?(?:height|ht)",
    unit="m",
    assumed="m",
)
_HEIGHT = Meaning(
    "height",
    ("rcagl", "antenna_height", "ant_height", "mast", "mast_height", "height", "agl", "hagl"),
    within="rcagl|agl|above ground",
    like=r"\w*height|hgt|ht|mast|hauteur|altura|\w*hohe",
    unless=r"\w*haat\w*|\w*amsl|asl|aod|sea|terrain|eff|effective|site|overall|id|number",
    unit="m",
    assumed="m",
)
_MEANINGS = (
    *(NAME, CHANNEL, LAT, LON, _ERP, _HAAT, _HEIGHT, FILE_NUMBER, LMS_ID),
    Meaning(
        "rcamsl",
        ("rcamsl",),
        within="rcamsl",
        like="amsl|asl",
        unless="ground|site",
        unit="m",
        assumed="m",
    ),
    Meaning("frequency", ("frequency", "freq"), unit="MHz", assumed="MHz", rivals=False),
    Meaning("type", ("type", "tx_type", "service"), rivals=False),
    Meaning("status", ("status",)),
    Meaning("directional", ("da",)),
)
_HEIGHTS = ("haat", "rcamsl", "height")
_BLANKS = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})


def station_hints(given: Mapping[str, str]) -> list[str]:
    """Return the headings by which a station list's header is found."""
    with_units = ("erp_kw", "erp_w", "erp_watts", "power_kw", "power_w", "haat_m", "haat_ft")
    return [*header_hints((CHANNEL, _ERP, _HAAT), given), *with_units, *POSITION_HINTS]


def read_station_table(table: Table, plan: BandPlan, given: Mapping[str, str]) -> StationRows:
    """Recognise a table's layout by its columns, and read it. `given` is `columns.stations`."""
    layout = _fcc_layout(table) if given.keys().isdisjoint(("lat", "lon")) else None
    has_fcc_id = layout or table.find("facid") is not None
    # The FCC's lists give the ERP in kW without saying so.
    meanings = [*_MEANINGS, replace(_ERP, assumed="kW" if has_fcc_id else None)]
    columns = Columns(table, "stations", meanings, given)
    if not (columns.find("channel") or columns.find("erp")):
        raise InputError(
            f"{table.source} has no column for the channel or the power, so it does not look like "
            f"a list of TV stations. {table.columns_sentence()} If it is one, name the channel's "
            f"column with {columns.setting('channel')}"
        )
    if layout:
        rows = _read_tvstudy(columns) if layout == "degrees" else _read_packed(columns)
    else:
        located = find_positions(columns)
        rows = _read_common(columns, located.lat, located.lon)
        if all(table.find(name) is not None for name in ("entity_type", "erp_watts")):
            rows = _only_transmitters(rows, columns)
    _check_frequencies(columns, rows.channel, plan)
    if any(found.unit == "ft" for found in map(columns.find, _HEIGHTS) if found):
        for name in _HEIGHTS:
            columns.doubt_unit(name, "ft", "another height is in feet")
    columns.finish(rows.lat, rows.lon)
    return rows


def _read_common(
    columns: Columns, lat: Floats, lon: Floats, services: Mapping[str, str] | None = None
) -> StationRows:
    """Read the columns that all layouts share. `services` translates a layout's own type codes."""
    columns.require("channel")
    columns.require("erp")
    haat_m, above_sea_m, mast_m = map(columns.numbers, _HEIGHTS)
    has_haat = np.array([text.lower() not in _BLANKS for text in columns.text("haat")], bool)
    types = [(services or {}).get(code, code) for code in columns.text("type")]
    numbers = zip(columns.text("lms_id"), columns.text("file_number"), strict=True)
    antennas = columns.text("directional")
    return StationRows(
        source=columns.table.source,
        lines=columns.table.lines,
        name=columns.text("name"),
        type=types,
        status=columns.text("status"),
        channel=columns.numbers("channel"),
        lat=lat,
        lon=lon,
        erp_kw=columns.numbers("erp"),
        haat_m=haat_m,
        licences=list(map(licence, types, numbers, antennas, haat_m, above_sea_m, mast_m)),
        faults={"a HAAT that is not a number": has_haat & np.isnan(haat_m)},
        skipped=tuple(columns.table.skipped),
    )


def _layout_text(columns: Columns, meaning: str, *names: str) -> list[str]:
    """Return the cells of a column that only some layout has; empty ones if it is missing."""
    table = columns.table
    if (column := table.find(*names)) is None:
        return [""] * len(table)
    columns.use(meaning, column)
    return table.text(column)


def _check_frequencies(columns: Columns, channel: Floats, plan: BandPlan) -> None:
    """Warn if listed frequencies lie outside their channels, as those of virtual channels do."""
    try:
        mhz = columns.numbers("frequency")
    except InputError:  # the frequency is only a cross-check
        return
    low_mhz = np.array([plan.low_edge_mhz.get(number, np.nan) for number in channel.tolist()])
    outside = (mhz < low_mhz) | (mhz > low_mhz + plan.width_mhz)
    if outside.any():
        row = int(outside.argmax())
        warn(
            f"{columns.table.source}, line {columns.table.lines[row]}: {mhz[row]:g} MHz is not in "
            f"channel {channel[row]:g}, which begins at {low_mhz[row]:g} MHz in the rules' band "
            f"plan ({outside.sum():,} such rows). The channel number is used. Check that it is the "
            "RF channel, and that spectrum.rules has this country's band plan."
        )


def _only_transmitters(rows: StationRows, columns: Columns) -> StationRows:
    """Leave out the microphones, links and receive sites in a Google Spectrum Database list."""
    entities = [text.upper() for text in _layout_text(columns, "entity", "entity_type")]
    # TV_TRANSLATOR marks where a translator listens; where it transmits is a TV_US row.
    other = [not text.startswith("TV") or text == "TV_TRANSLATOR" for text in entities]
    faults = {"an entity that is not a TV transmitter": np.array(other, bool), **rows.faults}
    return replace(rows, faults=faults, us_channels=True)


# The FCC's tables. All have a facility id, and write longitudes with west positive.

_EAST_OF_GREENWICH = ("GU", "MP", "")  # Guam, the Northern Marianas, or no state given
_LEAST_PACKED = 10_000  # one degree as DDMMSS


def _fcc_layout(table: Table) -> str | None:
    """Return how an FCC table writes positions, "degrees" or "packed"; None for other tables."""
    if any(table.find(name) is None for name in ("lat", "lon", "erp")):
        return None
    is_repack_or_tvstudy = all(table.find(name) is not None for name in ("facid", "ch"))
    if not is_repack_or_tvstudy and table.find("facility_id", "fac_callsign", "facid") is None:
        return None
    north = np.abs(table.numbers(table.require("lat")))
    if is_repack_or_tvstudy:
        return "degrees" if (north <= 90).sum() > (north > 90).sum() else "packed"
    return "packed" if (north >= _LEAST_PACKED).sum() > (north < _LEAST_PACKED).sum() else None


def _north_and_west(columns: Columns, notation: str) -> tuple[Floats, Floats]:
    table = columns.table
    lat, lon = table.require("lat"), table.require("lon")
    columns.use("lat", lat, unit=notation, stated=False)
    columns.use("lon", lon, unit=f"{notation}, west positive", stated=False)
    return table.numbers(lat), table.numbers(lon)


def _read_packed(columns: Columns) -> StationRows:
    """Read the baseline or the channel assignments of the incentive auction of 2017.

    In the assignments, `Ch` is the new channel and `PC` the old one.
    """
    north, west = _north_and_west(columns, "DDMMSS")
    rows = _read_common(columns, _unpacked(north), -_unpacked(west))
    faults = {"a position that is not packed as DDMMSS": np.abs(north) < _LEAST_PACKED}
    faults |= _wrong_hemisphere(west, _layout_text(columns, "state", "st", "state"))
    return replace(rows, faults=faults | dict(rows.faults), us_channels=True)


def _wrong_hemisphere(west: Floats, states: list[str]) -> dict[str, Flags]:
    """Rule out rows whose longitude, written west positive, puts them in the wrong hemisphere."""
    eastern = np.array([state.upper() in _EAST_OF_GREENWICH for state in states], bool)
    return {"a negative longitude, where this format has west positive": (west < 0) & ~eastern}


def _unpacked(packed: Floats) -> Floats:
    """Return degrees, or NaN for digits that are no angle.

    The sign belongs to the degrees alone: Guam's -1451014 is -145° + 10′14″, or 144.83° east.
    Seconds are rounded without a carry, so 60 occurs.
    """
    degrees, rest = np.divmod(np.abs(np.where(np.isfinite(packed), packed, np.nan)), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    angle = np.copysign(degrees, packed) + minutes / 60 + seconds / 3600
    return np.where((minutes <= 60) & (seconds <= 60), angle, np.nan)


# TVStudy's `parameters.csv`, the only list with antenna patterns.

# TVStudy numbers the services: full power, Class A and low power, each digital and then analog.
_SERVICES = {"1": "DT", "2": "analog", "3": "DC", "4": "CA", "5": "LD", "6": "TX"}
_STEPS_DEG = range(0, 360, 10)
_LAST_HEADINGS = re.compile(r"([,;\t])Az\1FV *$", re.MULTILINE)
_MOST_HEADINGS = 1000


def with_whole_tvstudy_header(text: str) -> str:
    """Lengthen TVStudy's header, which names fewer pairs of Az and FV than some rows have."""
    found = _LAST_HEADINGS.search(text, 0, 10_000)
    if not found:
        return text
    delimiter, end = found[1], found.end()
    widest = max(line.count(delimiter) for line in text.split("\n"))
    lacking = min(widest, _MOST_HEADINGS) - text[:end].rpartition("\n")[2].count(delimiter)
    return text[:end] + delimiter * lacking + text[end:]


def _read_tvstudy(columns: Columns) -> StationRows:
    """Read every transmitter.

    A row without a position continues the coverage figures of the row above. A distributed station
    has a row with its name and no power, and then a row for each of its transmitters.
    """
    table = columns.table
    north, west = _north_and_west(columns, "deg")
    rows = _read_common(columns, north, -west, _SERVICES)
    erp_kw = rows.erp_kw

    facility = _layout_text(columns, "facility", "facid")
    network = _layout_text(columns, "network", "dts_key")
    state = _layout_text(columns, "state", "st")
    name, channel = list(rows.name), rows.channel.copy()
    heading = np.zeros(len(table), bool)
    for row in range(1, len(table)):
        if not name[row] and facility[row] == facility[row - 1]:
            name[row], state[row] = name[row - 1], state[row - 1]
            channel[row] = channel[row - 1] if np.isnan(channel[row]) else channel[row]
            heading[row - 1] = bool(network[row - 1]) and np.isnan(erp_kw[row - 1])
    continuation = np.isnan(north) & np.isnan(west) & np.isnan(erp_kw) & np.isnan(rows.channel)

    patterns = _patterns(columns)
    return replace(
        rows,
        name=name,
        channel=channel,
        licences=[replace(own, pattern=p) for own, p in zip(rows.licences, patterns, strict=True)],
        faults=_wrong_hemisphere(west, state) | dict(rows.faults),
        not_stations=heading | continuation,
        us_channels=True,
    )


def _patterns(columns: Columns) -> list[Floats | None]:
    """Return the relative field by degree from north, for each row that has a whole pattern."""
    table = columns.table
    column_of = {parse_number(name): column for column, name in enumerate(table.header)}
    if not all(step in column_of for step in _STEPS_DEG):
        return [None] * len(table)
    field = np.column_stack([table.numbers(column_of[step]) for step in _STEPS_DEG])
    # Pairs of Az and FV add the peaks and nulls that lie between two steps. The last are unnamed.
    pairs: list[int] = []
    for k, names in enumerate(pairwise(table.keys)):
        if names == ("az", "fv") or (names == ("", "") and k - 2 in pairs):
            pairs.append(k)
    azimuth = np.broadcast_to(_STEPS_DEG, field.shape)
    azimuth = np.column_stack([azimuth, *(table.numbers(k) for k in pairs)])
    field = np.column_stack([field, *(table.numbers(k + 1) for k in pairs)])
    columns.use("pattern", *map(column_of.__getitem__, _STEPS_DEG), *pairs, *(k + 1 for k in pairs))
    columns.note("pattern", "0 to 350, and the pairs of Az and FV")
    rotation = np.nan_to_num(list(map(parse_number, _layout_text(columns, "rotation", "rot"))))

    patterns: list[Floats | None] = []
    for at, values, turn in zip(azimuth, field, rotation, strict=True):
        known = np.isfinite(at) & (values >= 0) & (values <= 1)
        whole = known[: len(_STEPS_DEG)].all() and values[known].max() > 0
        patterns.append(
            np.interp(RADIALS_DEG - turn, at[known], values[known], period=360) if whole else None
        )
    return patterns
