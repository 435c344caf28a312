"""One latitude or longitude: what its columns are called, and how it is written.

It may be 39,95 or 39.95 N or 39°57'00"N or 39:57:00, or be spread over several columns.
"""

import enum
import functools
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.tables.cells import Table
from geodata.tables.headers import name_key, words
from geodata.tables.numerals import parse_number, plain_numbers


@dataclass(frozen=True)
class Axis:
    """Latitude or longitude, with its `word` for messages and its `key` in `[columns]`.

    `names` are headings of its column, or words within one, and `grid_names` those of a coordinate
    that may be projected. `letters` has the positive hemisphere's letter, then the negative one's.
    """

    word: str
    key: str
    names: tuple[str, ...]
    grid_names: tuple[str, ...]
    letters: str


def _keys(names: str) -> tuple[str, ...]:
    return tuple(map(name_key, names.split()))


LATITUDE = Axis(
    "latitude",
    "lat",
    _keys(
        "latitude lat currentlatitude trilat bestlat gpsbestlat gpslat latdd latitud latitudine "
        "lattitude breitengrad breite breedtegraad breddegrad breddgrad leveysaste szerokość "
        "šířka enlem широта 緯度 纬度 위도"
    ),
    _keys("y northing ycoord ycoordinate coordy pointy hochwert nordwert"),
    "NS",
)
LONGITUDE = Axis(
    "longitude",
    "lon",
    _keys(
        "longitude lon lng long currentlongitude trilong bestlon gpsbestlon gpslon londd longdd "
        "longitud longitudine longtitude längengrad laengengrad länge laenge lengtegraad "
        "lengdegrad længdegrad längdgrad pituusaste długość délka boylam "
        "долгота 経度 經度 经度 경도"
    ),
    _keys("x easting xcoord xcoordinate coordx pointx rechtswert ostwert"),
    "EW",
)
POINT_WORDS = _keys(
    "wkt geometry geom thegeom shape point geopoint location position coordinates coordinate "
    "coords coordonnées coordenadas koordinaten georeference geolocation gps latlon latlng latlong "
    "lonlat lnglat"
)
POSITION_HINTS = (
    LATITUDE.names + LONGITUDE.names + LATITUDE.grid_names + LONGITUDE.grid_names + POINT_WORDS
)
"""Names that mark the header of a table with positions."""


class AnglePart(enum.Enum):
    """What a column holds of an angle, with the words for it."""

    DEGREES = _keys("d dg deg degs degree degrees degre degres grad grado grados grau graus gradi")
    MINUTES = _keys("m mm mn min mins minute minutes minuten minuto minutos minuti arcmin")
    SECONDS = _keys(
        "s ss sc sec secs second seconds seconde secondes secondi sek sekunde sekunden seg segundo "
        "segundos arcsec"
    )
    HEMISPHERE = _keys(
        "h ns sn ew we eo ow northsouth eastwest hem hemi hemis hemisphere hemisferio dir "
        "direction ref reference sign cardinal card indicator ind suffix orientation"
    )


@dataclass(frozen=True)
class Label:
    """A column's name, taken apart into the one axis and the part that it names, if any.

    `rest` holds its other words. The columns of one position share them: tx_lat and tx_lat_min.
    """

    axis: Axis | None
    part: AnglePart | None
    rest: frozenset[str]


_PART_OF_WORD = {word: part for part in AnglePart for word in part.value}
_PART_OF_SYMBOL = (
    (re.compile("[°º˚]"), AnglePart.DEGREES),
    (re.compile(r"(?:[\"″”]|'')\W*$"), AnglePart.SECONDS),
    (re.compile(r"['′’]\W*$"), AnglePart.MINUTES),
)
_AXIS_STEM = "latitude|longitude|lat|long|lon|lng"
_AXIS_PIECES = {
    "lat": _keys("latitude latitud lati lat breite szer"),
    "lon": _keys("longitude longitud longi long lon lng länge laenge dług dł dlug dl"),
}
_PART_STEM = "|".join(_PART_OF_WORD)
# Shapefiles and old databases run the words together: LATDEG, longm, gpslatituderef.
_RUN_TOGETHER = re.compile(rf"(?:gps)?({_AXIS_STEM})({_PART_STEM})?|(deg|min|sec)({_AXIS_STEM})")
_TWO_HEMISPHERES = re.compile(
    r"\b(?:n s|s n|e w|w e|e o|o w|north south|east west|n or s|e or w)\b"
)
_FILLERS = frozenset(("gps", "exif", "decimal", "dec", "arc", "in", "of", "unnamed"))


@functools.lru_cache(maxsize=1024)
def label_of(name: str) -> Label:
    """Take a column's name apart."""
    found: list[str] = []
    for word in _TWO_HEMISPHERES.sub("ns", " ".join(words(name))).split():
        pieces = _RUN_TOGETHER.fullmatch(word)
        found += filter(None, pieces.groups()) if pieces else [word]
    axes = [axis for axis in (LATITUDE, LONGITUDE) if set(found).intersection(axis.names)]
    parts = [part for symbol, part in _PART_OF_SYMBOL if symbol.search(name)]
    # "Lat (deg min sec)" is a whole angle, so the largest part that is named counts.
    parts += [part for part in AnglePart if set(found).intersection(part.value)]
    known = {*LATITUDE.names, *LONGITUDE.names, *_PART_OF_WORD, *_FILLERS, "n", "e", "w"}
    rest = frozenset(word for word in found if word not in known and not word.isdigit())
    return Label(axes[0] if len(axes) == 1 else None, parts[0] if parts else None, rest)


@functools.lru_cache(maxsize=8)
def labels_of(header: tuple[str, ...]) -> list[Label]:
    """Take each name of a header apart. Beside a lat_max, lat_min is a bound and not minutes."""
    labels = [label_of(name) for name in header]
    for column, name in _paired_names(header).items():
        if labels[column].axis is None:
            labels[column] = label_of(name)
    bounded = {(label.axis, label.rest - {"max"}) for label in labels if "max" in label.rest}
    return [
        Label(label.axis, None, label.rest | {"min"})
        if label.part is AnglePart.MINUTES and (label.axis, label.rest) in bounded
        else label
        for label in labels
    ]


def _paired_names(header: tuple[str, ...]) -> dict[int, str]:
    """Respell the headings that differ only in a piece that means latitude or longitude.

    Part of a word proves nothing alone, as in "Installation". But "Sitelat" beside "Sitelng" does.
    """
    around: dict[tuple[str, str], dict[str, int]] = {}
    for column, key in enumerate(map(name_key, header)):
        for axis, stems in _AXIS_PIECES.items():
            for before, found, after in (key.partition(stem) for stem in stems):
                if found:
                    around.setdefault((before, after), {}).setdefault(axis, column)
    return {
        column: f"{before} {axis} {after}"
        for (before, after), pair in around.items()
        if len(pair) == 2
        for axis, column in pair.items()
    }


def may_name_points(name: str) -> bool:
    """Tell whether a column of this name may hold both coordinates in each cell."""
    parts = set(words(name))
    both_axes = parts.intersection(LATITUDE.names) and parts.intersection(LONGITUDE.names)
    return bool(both_axes or parts.intersection(POINT_WORDS))


_LETTER = r"north|south|east|west|[nsewo]"
_PART = r"\d{1,3}(?:[.,]\d+)?"
# With what a degree sign turns into when it is saved in one code page and read in another.
_DEGREE_SIGN = r"degrees|deg|Â?[°º]|[d*˚⁰¡ø\ufffd]"
_ANGLE = re.compile(
    rf"""(?P<before>{_LETTER})?\s*(?P<sign>[-+−–])?\s*(?P<degrees>{_PART})
    (?:(?:\s*(?:{_DEGREE_SIGN}|[:-](?=\d))\s*|\s+)
        (?:(?P<minutes>{_PART})
            (?:(?:\s*(?:min|(?P<m>m)|['′’‘´]|[:-](?=\d))\s*|\s+)
                (?:(?P<seconds>{_PART})\s*(?:sec|["″”“]|['′’´]{{2}}|(?(m)(?-i:s)|))?)?
            )?
        )?
    )?\s*(?P<after>{_LETTER})?""",  # noqa: RUF001
    re.VERBOSE | re.IGNORECASE,
)
# As photos' metadata has them: (39.0, 57.0, 34.9), 39/1 57/1 349/10 and 39,57.582N.
_FRACTION = r"(\d{1,10}(?:\.\d+)?)(?:/([1-9]\d{0,9}))?"
_THREE_NUMBERS = re.compile(rf"[(\[]?{_FRACTION},? {_FRACTION},? {_FRACTION}[)\]]?")
_COMMA_BEFORE_MINUTES = re.compile(r"(\d{1,3}),(\d{1,2}\.\d+[NSEW])")
# As registers have them: 52N13'47", and 400230N, which a whole column shows to be 40° 02' 30".
_LETTER_AFTER_DEGREES = re.compile(r"(\d{1,3}) ?([NSEW]) ?(\d\d?)(\d\d(?:[.,]\d+)?$|(?!\d).*)")
_PACKED = re.compile(r"([NSEW]?) ?(\d{4,7}(?:[.,]\d+)?) ?([NSEW]?)")
_LONGEST_ANGLE = 60


@dataclass(frozen=True, eq=False)
class Angles:
    """A column of angles: signed degrees (NaN for none), and each one's hemisphere letter."""

    degrees: Floats
    letters: NDArray[np.str_]


def parse_angles(cells: Sequence[str]) -> Angles:
    """Read a column of angles. A comma is always decimal: no angle has thousands."""
    plain = plain_numbers(cells)
    if plain is None:
        plain = plain_numbers([cell.replace(",", ".") for cell in cells])
    if plain is not None:
        return Angles(plain, np.full(len(cells), ""))
    degrees, letters = np.empty(len(cells)), np.full(len(cells), "")
    for row, cell in enumerate(cells):
        degrees[row], letters[row] = parse_angle(cell)
    return Angles(degrees, letters)


def parse_angle(cell: str) -> tuple[float, str]:
    """Return signed degrees, or NaN, and the hemisphere letter in capitals if there is one.

    The letter O is west in French and east in German, so it changes no sign.
    """
    if not math.isnan(number := parse_number(cell)):
        return number, ""
    cell = cell.strip()
    if len(cell) > _LONGEST_ANGLE:
        return math.nan, ""
    if (packed := _PACKED.fullmatch(cell)) and len(letter := packed[1] + packed[3]) == 1:
        return float(packed[2].replace(",", ".")) * (-1 if letter in "SW" else 1), letter
    found = _ANGLE.fullmatch(cell) or _ANGLE.fullmatch(_respelled(cell))
    if found is None or (found["before"] and found["after"]):
        return math.nan, ""
    written = [part for part in found.group("degrees", "minutes", "seconds") if part]
    parts = [float(part.replace(",", ".")) for part in written]
    letter = (found["before"] or found["after"] or "")[:1].upper()
    minus = found["sign"] not in (None, "+")
    fraction_too_early = any(not part.is_integer() for part in parts[:-1])
    # Exactly 60 is what rounding 59.996 gives.
    if fraction_too_early or any(part > 60 for part in parts[1:]) or (minus and letter in {*"NE"}):
        return math.nan, ""
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return (-degrees if minus or letter in {*"SW"} else degrees), letter


def _respelled(cell: str) -> str:
    """Return an angle from a register or a photo's metadata in a form that `_ANGLE` knows."""
    if found := _LETTER_AFTER_DEGREES.fullmatch(cell):
        degrees, letter, minutes, rest = found.groups()
        return f"{letter}{degrees} {minutes}{' ' if rest[:1].isdigit() else ''}{rest}"
    if numbers := _THREE_NUMBERS.fullmatch(cell):
        written = numbers.groups("1")
        parts = [float(a) / float(b) for a, b in zip(written[::2], written[1::2], strict=True)]
        return " ".join(f"{part:.10f}" for part in parts)
    return _COMMA_BEFORE_MINUTES.sub(r"\1 \2", cell)


def unpacked(packed: Floats, *, parts: int) -> Floats:
    """Return degrees for angles whose parts are run together, or NaN where a part is above 60.

    With two parts 3957.582 is 39° 57.582', as GPS receivers send it. With three, 400230 is
    40° 02' 30".
    """
    rest, fraction = np.abs(packed), np.zeros(len(packed))
    for _ in range(parts - 1):
        rest, sixtieths = np.divmod(rest, 100)
        fraction = np.where(sixtieths <= 60, (sixtieths + fraction) / 60, np.nan)
    return np.copysign(rest + fraction, packed)


UNKNOWN = "?"
"""The letter for a cell that is filled, but names no hemisphere."""

_SPELLINGS = {
    "N": "n north northern nord norte noord nw ne",
    "S": "s south southern sud sur sul zuid sw se",
    "E": "e east eastern est este leste ost oost ne se",
    "W": "w west western ouest oeste ovest nw sw",
}
_SIGNS = {"+": 0, "1": 0, "+1": 0, "-": 1, "−": 1, "-1": 1}
# These say what the column is wherever it stands. "Direction" could be a street's or an antenna's.
_CLEAR_WORDS = frozenset(
    ("ns", "sn", "ew", "we", "eo", "ow", "nors", "eorw", "northsouth", "eastwest", "hem", "hemi")
)
# Alone, a column of such a name says which way an antenna faces.
_BEARING_WORDS = frozenset(("dir", "direction", "orientation", "cardinal"))


def hemisphere_column(table: Table, axis: Axis, angle_columns: Collection[int]) -> int | None:
    """Return the column with the hemisphere of the angle that the given columns hold."""
    labels = labels_of(table.header)
    first, last = min(angle_columns), max(angle_columns)
    beside = [*range(first + 1, last + 2), first - 1]
    for column in dict.fromkeys([*beside, *range(len(labels))]):
        if column in angle_columns or not 0 <= column < len(labels):
            continue
        label, key = labels[column], table.keys[column].rstrip("0123456789")
        names_axis = label.axis is axis
        same_position = label.rest <= labels[first].rest
        is_clear = (names_axis and same_position) or key in _CLEAR_WORDS or key.startswith("hemis")
        is_vague = names_axis or (label.axis is None and not label.rest)
        is_vague = is_vague or (column > first and label.part is AnglePart.HEMISPHERE)
        # An S may also stand for "sí" or "small", so the cells alone prove nothing.
        if not (is_clear or (is_vague and column in beside)):
            continue
        if not _holds_letters(table, column, axis, least_share=0.5 if is_clear else 0.9):
            continue
        may_be_a_bearing = not names_axis and _BEARING_WORDS & set(words(table.header[column]))
        if not may_be_a_bearing or _has_counterpart(table, column, axis):
            return column
    return None


def _holds_letters(table: Table, column: int, axis: Axis, *, least_share: float) -> bool:
    cells = table.sample(column)
    meaning = _meanings(table, column, axis, cells)
    return bool(cells and np.mean([meaning[cell] != UNKNOWN for cell in cells]) >= least_share)


def _has_counterpart(table: Table, column: int, axis: Axis) -> bool:
    """Tell whether the other coordinate has a column of letters too, as in Lat, Dir, Long, Dir."""
    other_axis = LONGITUDE if axis is LATITUDE else LATITUDE
    others = (other for other in range(len(table.header)) if other != column)
    return any(_holds_letters(table, other, other_axis, least_share=0.9) for other in others)


def _meanings(table: Table, column: int, axis: Axis, cells: Collection[str]) -> dict[str, str]:
    name = table.header[column]
    letter_of = {word: letter for letter in axis.letters for word in _SPELLINGS[letter].split()}
    if not any(word.startswith("hem") for word in words(name)):
        letter_of = {k: v for k, v in letter_of.items() if k not in ("nw", "ne", "sw", "se")}
    keys = {cell: name_key(cell) for cell in set(cells)}
    # O is east in German and west in French and Spanish. The other letter in use tells which.
    opposite = {*keys.values(), *words(name)} & {"e", "w"}
    if axis is not LATITUDE and len(opposite) == 1:
        letter_of["o"] = "W" if opposite == {"e"} else "E"
    meaning = {cell: letter_of.get(key, UNKNOWN) for cell, key in keys.items()}
    if name_key(name).endswith("sign"):
        meaning |= {cell: axis.letters[_SIGNS[cell]] for cell in keys if cell in _SIGNS}
    return meaning


_UNIT_MARK = re.compile(r"""['′’‘´"″”“]|(?<=\d)\s*(?:min|sec|m|s)\b""")  # noqa: RUF001
# Meshtastic's latitudeI and Google's latitudeE7 count ten-millionths of a degree.
_TEN_MILLIONTHS = re.compile(r".*(?:latitude|longitude|lat|lon|lng)(?:i|e7)")


@dataclass(frozen=True)
class Parts:
    """The columns of one angle."""

    degrees: int
    minutes: int | None = None
    seconds: int | None = None
    hemisphere: int | None = None

    @property
    def columns(self) -> list[int]:
        """The columns that are present, with the degrees first."""
        return [column for column in vars(self).values() if column is not None]


def find_parts(
    table: Table, degrees: int, axis: Axis, *, other: int | None = None, nameless: bool = False
) -> Parts:
    """Return the columns that belong with a column of degrees.

    Minutes and seconds are taken only after whole degrees. Their names must say what they are, and
    either name the axis too or follow the degrees directly.

    `other` is the other coordinate's column of degrees. With `nameless`, following columns count
    too if they have no name, as under a merged cell, or name the axis alone, as LAT2 and LAT3 do.
    """
    labels = labels_of(table.header)
    found = [degrees]
    for part in (AnglePart.MINUTES, AnglePart.SECONDS):
        for column in _candidates(table, found, axis, part, nameless=nameless):
            if column != other and _divides(table, found[-1], column):
                found.append(column)
                break
        else:
            break
    # With no seconds after it, a second column of latitude may as well hold decimals.
    if len(found) == 2 and labels[found[1]].axis and labels[found[1]].part is None:
        found.pop()
    minutes, seconds = [*found[1:], None, None][:2]
    return Parts(degrees, minutes, seconds, hemisphere_column(table, axis, found))


def read_angles(table: Table, parts: Parts, axis: Axis) -> Angles:
    """Return each row's angle, with the sign that its cells, or else the header, give it."""
    angles = parse_angles(table.text(parts.degrees))
    if _TEN_MILLIONTHS.fullmatch(table.keys[parts.degrees]) and (abs(angles.degrees) > 360).any():
        angles = Angles(angles.degrees / 1e7, angles.letters)
    if parts.minutes is not None:
        angles = _with_minutes(table, parts, angles)
    if parts.hemisphere is None:
        return signed_by_name(angles, table.header[parts.degrees], axis)
    cells = table.text(parts.hemisphere)
    letter_of = _meanings(table, parts.hemisphere, axis, cells) | {"": ""}
    in_column = np.array([letter_of[cell] for cell in cells], dtype="U1")
    letters = np.where(angles.letters == "", in_column, angles.letters)
    degrees = np.where(letters == axis.letters[1], -np.abs(angles.degrees), angles.degrees)
    unknown = letters == UNKNOWN
    return Angles(np.where(unknown, np.nan, degrees), np.where(unknown, "", letters))


def names_negative_hemisphere(name: str, axis: Axis) -> bool:
    """Tell whether a heading says south or west, as "Longitude (°W)" does."""
    named = set(words(name))
    negative = {"s", "south"} if axis is LATITUDE else {"w", "west"}
    # "Longitude (E/W)" names no hemisphere, and neither does "Latitude (D M S)".
    return bool(named & negative) and not named & {"n", "e", "north", "east", "m"}


def signed_by_name(angles: Angles, name: str, axis: Axis) -> Angles:
    """Apply the hemisphere in a column's heading to the cells that have none."""
    if not names_negative_hemisphere(name, axis):
        return angles
    degrees = np.where(angles.letters == "", -np.abs(angles.degrees), angles.degrees)
    return Angles(degrees, angles.letters)


def _candidates(
    table: Table, found: list[int], axis: Axis, part: AnglePart, *, nameless: bool
) -> list[int]:
    labels, following = labels_of(table.header), found[-1] + 1
    if following < len(labels) and hemisphere_column(table, axis, found) == following:
        following += 1
    candidates: list[int] = []
    for column, label in enumerate(labels):
        named = label.part is part and label.axis in (axis, None)
        # The m of height_m is not minutes: other words must be those of the degrees' name.
        named &= label.rest <= labels[found[0]].rest
        is_abbreviated = all(len(word) <= 2 for word in label.rest - labels[found[0]].rest)
        is_bare = is_abbreviated if label.axis is axis else not (label.axis or label.rest)
        if column == following and (named or (nameless and is_bare and label.part is None)):
            candidates.insert(0, column)
        elif named and label.axis is axis and label.rest == labels[found[0]].rest:
            candidates.append(column)
    return [column for column in candidates if column not in found]


def _divides(table: Table, larger: int, smaller: int) -> bool:
    """Tell whether one column holds sixtieths of the whole numbers in another."""
    whole, sixtieths = (np.abs(_numbers(table.sample(c, 1000)).degrees) for c in (larger, smaller))
    whole, sixtieths = whole[np.isfinite(whole)], sixtieths[np.isfinite(sixtieths)]
    if not (len(whole) and len(sixtieths)):
        return False
    return bool((whole % 1 == 0).mean() >= 0.5 and (sixtieths <= 60).mean() >= 0.5)


def _numbers(cells: list[str]) -> Angles:
    return parse_angles([_UNIT_MARK.sub("", cell) for cell in cells])


def _with_minutes(table: Table, parts: Parts, degrees: Angles) -> Angles:
    # The sign bit tells -0° 30' from 0° 30'. Some tables put the minus on every part.
    is_negative, total, letters = np.signbit(degrees.degrees), abs(degrees.degrees), degrees.letters
    has_fraction = total % 1 > 0
    is_complete = has_fraction.copy()
    for column, per_degree in ((parts.minutes, 60), (parts.seconds, 3600)):
        if column is None:
            continue
        cells = table.text(column)
        filled, part = np.array([bool(cell) for cell in cells], dtype=bool), _numbers(cells)
        value = np.where(filled, part.degrees, 0)
        is_negative |= np.signbit(value)
        value = np.abs(value)
        # Exactly 60 is what rounding 59.996 gives.
        impossible = (value > 60) | (has_fraction & (value > 0))
        total = np.where(impossible, np.nan, total + value / per_degree)
        has_fraction |= value % 1 > 0
        is_complete |= filled
        letters = np.where(letters == "", part.letters, letters)
    total = np.where(is_complete, total, np.nan)
    return Angles(np.where(is_negative, -total, total), letters)
