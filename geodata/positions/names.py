"""What the name of a column says: which coordinate it holds, and which part of it."""

import enum
import functools
import re
from dataclasses import dataclass

from geodata.tables.headers import name_key, words


@dataclass(frozen=True)
class Axis:
    """One coordinate, and what its column may be called."""

    word: str
    option: str
    names: tuple[str, ...]
    """Whole names, or words within one."""
    grid_names: tuple[str, ...]
    """The same for a coordinate that may be projected."""
    letters: str
    """Of the positive hemisphere, and of the negative."""


def _keys(names: str) -> tuple[str, ...]:
    return tuple(map(name_key, names.split()))


LATITUDE = Axis(
    "latitude",
    "--lat-column",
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
    "--lon-column",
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
    *LATITUDE.names,
    *LONGITUDE.names,
    *LATITUDE.grid_names,
    *LONGITUDE.grid_names,
    *POINT_WORDS,
)
"""Names that mark the header of a table with positions."""


class AnglePart(enum.Enum):
    """What a column holds of an angle, with the words for it."""

    DEGREES = _keys("d deg degs degree degrees degre degres grad grado grados grau graus gradi")
    MINUTES = _keys("m mm mn min mins minute minutes minuten minuto minutos minuti arcmin")
    SECONDS = _keys(
        "s ss sec secs second seconds seconde secondes secondi sek sekunde sekunden seg segundo "
        "segundos arcsec"
    )
    HEMISPHERE = _keys(
        "h ns sn ew we eo ow northsouth eastwest hem hemi hemis hemisphere hemisferio dir "
        "direction ref reference sign cardinal card indicator ind suffix orientation"
    )


@dataclass(frozen=True)
class Label:
    """A column's name, taken apart.

    Attributes:
        axis: The one coordinate that it names, if any.
        part: The part of an angle that it names, if any.
        rest: Its other words. The columns of one position share them, as tx_lat and tx_lat_min do.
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
    return Label(
        axis=axes[0] if len(axes) == 1 else None,
        part=parts[0] if parts else None,
        rest=frozenset(word for word in found if word not in known and not word.isdigit()),
    )


def labels_of(header: tuple[str, ...]) -> list[Label]:
    """Take each name of a header apart. Beside a lat_max, lat_min is a bound and not minutes."""
    labels = [label_of(name) for name in header]
    bounded = {(label.axis, label.rest - {"max"}) for label in labels if "max" in label.rest}
    return [
        Label(label.axis, None, label.rest | {"min"})
        if label.part is AnglePart.MINUTES and (label.axis, label.rest) in bounded
        else label
        for label in labels
    ]


def may_name_points(name: str) -> bool:
    """Tell whether a column of this name may hold both coordinates in each cell."""
    parts = set(words(name))
    both_axes = parts.intersection(LATITUDE.names) and parts.intersection(LONGITUDE.names)
    return bool(both_axes or parts.intersection(POINT_WORDS))
