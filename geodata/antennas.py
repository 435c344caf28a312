"""Sector antennas: how much weaker a site's signal is in each direction than at its peak.

A pattern comes from a beamwidth, or from a file: MSI (Planet), NSMA, Radio Mobile or SPLAT. Only
the horizontal plane is used.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Flags, Floats, Indices
from geodata.errors import InputError, warn
from geodata.files import read_text
from geodata.readings import ColumnUse, Reading, record
from geodata.sites import Sites
from geodata.tables.headers import listing
from geodata.tables.numerals import parse_number

_STEPS_PER_DEG = 10
ANGLES_DEG = np.arange(360 * _STEPS_PER_DEG + 1) / _STEPS_PER_DEG
"""The angles at which a pattern is held, clockwise from the antenna's front, 0 and 360 included."""

OMNI = 0
"""The pattern of a site that sends alike in all directions."""

BACK_LOSS_DB = 20.0
_HALF_POWER_DB = 3.0


@dataclass(frozen=True, eq=False)
class Antennas:
    """The antennas of all sites.

    Attributes:
        patterns_db: By pattern and `ANGLES_DEG`, the loss against the pattern's peak.
        pattern: Per site, its row of `patterns_db`.
        azimuth_deg: Per site, the bearing of the pattern's angle 0.
        sector_centre_deg: Per site, the bearing of the middle of its half-power beam.
        sector_width_deg: Per site, the width of that beam; 360 for `OMNI`.
        from_file: Per site, whether its pattern was read from a file.
    """

    patterns_db: NDArray[np.float32]
    pattern: NDArray[np.int32]
    azimuth_deg: Floats
    sector_centre_deg: Floats
    sector_width_deg: Floats
    from_file: Flags

    def loss_db(self, site: ArrayLike, bearing_deg: ArrayLike) -> Floats:
        """Return the loss of sites' antennas towards bearings; the two broadcast together."""
        site = np.asarray(site)
        return self.pattern_loss_db(self.pattern[site], bearing_deg - self.azimuth_deg[site])

    def pattern_loss_db(self, pattern: ArrayLike, angle_deg: ArrayLike) -> Floats:
        """Return the loss of patterns at angles from their front; the two broadcast together."""
        pattern, steps = np.asarray(pattern), np.mod(angle_deg, 360) * _STEPS_PER_DEG
        before = np.minimum(steps.astype(np.intp), len(ANGLES_DEG) - 2)
        low_db, high_db = self.patterns_db[pattern, before], self.patterns_db[pattern, before + 1]
        return np.asarray(low_db + (high_db - low_db) * (steps - before))


def sector_pattern_db(beamwidth_deg: float) -> Floats:
    """Return the usual model of a sector: 12 (angle / beamwidth)² dB, and at most 20 dB."""
    off_axis_deg = np.minimum(ANGLES_DEG, 360 - ANGLES_DEG)
    return np.minimum(12 * (off_axis_deg / beamwidth_deg) ** 2, BACK_LOSS_DB)


def half_power_beam(pattern_db: Floats) -> tuple[float, float]:
    """Return the middle and the width, in degrees, of the lobe that holds the pattern's peak."""
    peak = int(pattern_db.argmin())
    outside = np.flatnonzero(np.roll(pattern_db[:-1], -peak) > _HALF_POWER_DB)
    if not len(outside):
        return 0.0, 360.0
    last, first = outside[0] - 1, outside[-1] + 1 - (len(pattern_db) - 1)
    return (peak + (first + last) / 2) / _STEPS_PER_DEG % 360, (last - first) / _STEPS_PER_DEG


_NO_PATTERN = ("", "omni")
_SUFFIXES = (".msi", ".pln", ".pla", ".ptn", ".ant", ".az", ".adf", ".txt")


def antennas_of(sites: Sites, folder: Path | None) -> Antennas | None:
    """Return the sites' antennas, or None if all send alike in every direction.

    A pattern file from `folder` comes before a beamwidth. Without an azimuth, it points north.
    """
    given = folder, sites.azimuth_deg, sites.beamwidth_deg, sites.antenna
    if all(each is None for each in given):
        return None
    unknown = np.full(len(sites), np.nan)
    azimuth_deg = unknown if sites.azimuth_deg is None else sites.azimuth_deg
    beamwidth_deg = unknown if sites.beamwidth_deg is None else sites.beamwidth_deg
    files, file = _pattern_files(sites, folder)
    from_file, aimed = file >= 0, ~np.isnan(azimuth_deg)
    by_width = ~from_file & aimed & (beamwidth_deg < 360)
    unaimed, unshaped = ~aimed & (beamwidth_deg < 360), aimed & np.isnan(beamwidth_deg)
    for incomplete, what in (
        (unaimed, "a beamwidth_deg but no azimuth_deg"),
        (unshaped, "an azimuth_deg but neither a beamwidth_deg nor a pattern file"),
    ):
        _warn_of(incomplete & ~from_file, f"{what}, and so send alike in every direction")
    if not (from_file | by_width).any():
        return None

    # Rounding bounds the number of patterns.
    width, widths_deg = pd.factorize(beamwidth_deg[by_width].round(1).clip(min=0.1))
    read_db = [read_pattern_db(path) for path in files]
    patterns_db = [np.zeros(len(ANGLES_DEG)), *read_db, *map(sector_pattern_db, widths_deg)]
    pattern = np.where(from_file, 1 + file, OMNI).astype(np.int32)
    pattern[by_width] = 1 + len(files) + width

    beams = [(0.0, 360.0), *map(half_power_beam, read_db), *((0, wide) for wide in widths_deg)]
    centre_deg, width_deg = np.array(beams)[pattern].T
    width_deg[by_width] = beamwidth_deg[by_width]
    _warn_of(from_file & ~aimed & (width_deg < 360), "a pattern but no azimuth_deg, so face north")
    azimuth_deg = np.nan_to_num(azimuth_deg)
    return Antennas(
        patterns_db=np.array(patterns_db, np.float32),
        pattern=pattern,
        azimuth_deg=azimuth_deg,
        sector_centre_deg=(azimuth_deg + centre_deg) % 360,
        sector_width_deg=width_deg,
        from_file=from_file,
    )


def _pattern_files(sites: Sites, folder: Path | None) -> tuple[list[Path], Indices]:
    """Return the files that sites name, and each site's index into them, or -1."""
    none = np.full(len(sites), -1, np.intp)
    if sites.antenna is None:
        if folder is not None:
            warn("spectrum.antennas is not used, because the sites have no column `antenna`.")
        return [], none
    name_of_site, names = pd.factorize(sites.antenna)
    if folder is None:
        # Files also use such a column for notes, such as "9 dBi".
        is_file = np.array([name.lower().endswith(_SUFFIXES) for name in names])
        what = "a pattern file in `antenna`, which is not used without spectrum.antennas"
        _warn_of(is_file[name_of_site], what)
        return [], none
    try:
        present = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(
            f"{folder}: {error.strerror}. spectrum.antennas should be a folder of pattern files."
        ) from None
    found = [_file_named(name, present, folder) for name in names]
    files = list(dict.fromkeys(filter(None, found)))
    return files, np.array([files.index(path) if path else -1 for path in found])[name_of_site]


def _file_named(name: str, present: list[Path], folder: Path) -> Path | None:
    """Find a file by its name, which may differ in case or lack its extension."""
    key = _folded(name)
    found = (
        [path for path in present if path.name == name]
        or [path for path in present if _folded(path.name) == key]
        or [p for p in present if _folded(p.stem) == key and p.suffix.lower() in _SUFFIXES]
    )
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{folder}: the antenna {name!r} could be {listing([path.name for path in found])}. "
            "Give the file's whole name in the site file's column `antenna`."
        )
    if key in _NO_PATTERN:
        return None
    raise InputError(
        f"{folder} has no file for the antenna {name[:80]!r}. It holds "
        f"{listing([path.name for path in present], most=10) or 'no file'}. Add the file, or "
        "leave the site's cell in the column `antenna` empty."
    )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().casefold()


def _warn_of(sites: Flags, what: str) -> None:
    if sites.any():
        warn(f"{sites.sum():,} of {len(sites):,} sites have {what}.")


_Line = tuple[int, str]
"""A line's number, from 1, and its text."""

_PLANE = re.compile(r"(horizontal|vertical)(?:[\s,;:=]+(\d+))?", re.IGNORECASE)
_NSMA_FIELD = re.compile(r"([A-Z]{6}):[\s,;]*(.*)", re.IGNORECASE)
_WIDEST_GAP_DEG = 45
_FIELD = "relative field"
_DEEPEST_DB = 400  # computed patterns have nulls of any depth, up to infinity


def read_pattern_db(path: Path) -> Floats:
    """Return a file's horizontal loss against its peak. The content tells the format."""
    numbered = enumerate(re.split(r"\r\n|\r|\n", read_text(path)), start=1)
    # A spreadsheet leaves quotes, and a delimiter for each empty cell.
    tidied = ((number, line.replace('"', "").strip().strip(",; \t")) for number, line in numbered)
    lines = [(number, line) for number, line in tidied if line and line[0] != "#"]
    if any(_PLANE.fullmatch(line) for _, line in lines):
        layout, unit, (angle_deg, loss_db) = "MSI", "dB", _msi(path, lines)
    elif any(line.upper().startswith("PATCUT:") for _, line in lines):
        layout, unit, angle_deg, loss_db = _nsma(path, lines)
    elif not lines or math.isnan(_number(lines[0][1])):
        raise InputError(
            f"{path} is not an antenna pattern. An MSI file has a line such as HORIZONTAL 360, an "
            "NSMA file one such as PATCUT:,AZ, a Radio Mobile file one gain on each line, and a "
            "SPLAT file a rotation and then an angle and a relative field on each line."
        )
    elif _has_angles(lines[1:]):
        layout, unit, (angle_deg, loss_db) = "SPLAT", _FIELD, _splat(path, lines)
    else:
        layout, unit, (angle_deg, loss_db) = "Radio Mobile", "dB", _radio_mobile(path, lines)
    if not loss_db.min() < _DEEPEST_DB:
        raise InputError(f"{path}: this pattern sends nothing in any direction.")
    record(Reading(path.name, "antenna pattern", (ColumnUse("horizontal plane", layout, unit),)))
    loss_db = np.minimum(loss_db, _DEEPEST_DB)
    return np.asarray(np.interp(ANGLES_DEG, angle_deg, loss_db - loss_db.min(), period=360))


def _msi(path: Path, lines: list[_Line]) -> tuple[Floats, Floats]:
    """Read the rows of an angle and a loss beneath HORIZONTAL."""
    planes = [(at, m) for at, (_, text) in enumerate(lines) if (m := _PLANE.fullmatch(text))]
    horizontal = [(at, found) for at, found in planes if found[1].lower() == "horizontal"]
    if len(horizontal) != 1:
        raise InputError(
            f"{path} has {len(horizontal)} HORIZONTAL sections. An MSI file needs exactly one."
        )
    ((start, heading),) = horizontal
    end = min((at for at, _ in planes if at > start), default=len(lines))
    rows = lines[start + 1 : end]
    if not rows or (heading[2] and len(rows) != int(heading[2])):
        raise InputError(
            f"{path}, line {lines[start][0]}: {heading[0]!r} is followed by {len(rows)} rows. "
            "Is the file cut short?"
        )
    angle_deg, loss_db = _angles_and_values(path, rows, "a loss in dB")
    # Some makers write gains, as Radio Mobile does. With no value above 0 they cannot be losses.
    if loss_db.max() <= 0:
        loss_db = -loss_db
    if loss_db.min() < -1:
        raise InputError(
            f"{path}, line {rows[loss_db.argmin()][0]}: {loss_db.min():g} is negative, and other "
            "values are positive. An MSI file gives the loss against the peak, in dB."
        )
    return angle_deg, loss_db


def _nsma(path: Path, lines: list[_Line]) -> tuple[str, str, Floats, Floats]:
    """Return the name and unit of the first co-polar azimuth cut, with its angles and losses."""
    fields: dict[str, str] = {}
    cuts: list[tuple[dict[str, str], list[_Line]]] = []
    for number, text in lines:
        if field := _NSMA_FIELD.fullmatch(text):
            fields = fields | {field[1].upper(): field[2].strip().upper()}
        elif cuts and cuts[-1][0] is fields:
            cuts[-1][1].append((number, text))
        else:
            cuts.append((fields, [(number, text)]))
    for fields, rows in cuts:
        sent, _, received = fields.get("POLARI", "").partition("/")
        if fields.get("PATCUT") not in ("AZ", "H") or received not in ("", sent):
            continue
        if _number(fields.get("NUPOIN", str(len(rows)))) != len(rows):
            raise InputError(
                f"{path}, line {rows[0][0]}: NUPOIN is {fields['NUPOIN'][:20]}, but {len(rows)} "
                "rows follow. Is the file cut short?"
            )
        name = f"NSMA cut from line {rows[0][0]}"
        unit = fields.get("GUNITS", "DBR").rpartition("/")[2]
        if unit == "LIN":
            return name, _FIELD, *_field_as_loss(path, rows, columns=3)
        if unit not in ("DBR", "DBI", "DBD"):
            raise InputError(f"{path}: GUNITS ends in {unit[:20]!r}, not DBR, DBI, DBD or LIN.")
        angle_deg, gain_db = _angles_and_values(path, rows, "a gain in dB", columns=3)
        return name, "dB", angle_deg, -gain_db.clip(max=_DEEPEST_DB)
    raise InputError(f"{path} has no co-polar horizontal pattern: no points under PATCUT:,AZ.")


def _has_angles(lines: list[_Line]) -> bool:
    """Tell whether most lines hold two values, and not one with a decimal comma."""
    return sum(bool(re.search(r"[\s;]|,.*\.", text)) for _, text in lines) > len(lines) / 2


def _splat(path: Path, lines: list[_Line]) -> tuple[Floats, Floats]:
    """Read a rotation, clockwise in degrees, and then rows of an angle and a relative field."""
    angle_deg, loss_db = _field_as_loss(path, lines[1:])
    if not abs(rotation_deg := _number(lines[0][1])) <= 360:
        raise InputError(f"{path}, line {lines[0][0]}: this should be a rotation in degrees.")
    if rotation_deg % 360:
        warn(
            f"{path} turns its pattern by {rotation_deg:g} degrees, which is added to each site's "
            "azimuth. If the azimuth already includes that, set the file's first line to 0."
        )
    return angle_deg + rotation_deg, loss_db


def _radio_mobile(path: Path, lines: list[_Line]) -> tuple[Floats, Floats]:
    """Read a gain for each degree. The vertical plane's gains may follow."""
    gain_db = np.array([_number(text) for _, text in lines])
    if (wrong := ~(gain_db <= 0)).any():
        number, text = lines[wrong.argmax()]
        raise InputError(
            f"{path}, line {number}: {text[:60]!r} should be a gain in dB against the peak, so 0 "
            "or below. An MSI file needs its line HORIZONTAL 360."
        )
    if len(lines) not in (360, 720):
        raise InputError(
            f"{path} has {len(lines)} gains. A Radio Mobile file has 360 horizontal ones, and "
            "perhaps 360 vertical ones after them; convert it to that form, or to MSI."
        )
    return np.arange(360.0), -gain_db[:360]


def _field_as_loss(path: Path, rows: list[_Line], *, columns: int = 2) -> tuple[Floats, Floats]:
    angle_deg, field = _angles_and_values(path, rows, f"a {_FIELD}", columns=columns)
    if (wrong := (field < 0) | (field > 1.001)).any():
        number, text = rows[wrong.argmax()]
        raise InputError(f"{path}, line {number}: in {text[:60]!r} the {_FIELD} is not 0 to 1.")
    with np.errstate(divide="ignore"):
        return angle_deg, -20 * np.log10(field)


def _angles_and_values(
    path: Path, rows: list[_Line], what: str, *, columns: int = 2
) -> tuple[Floats, Floats]:
    """Read rows of an angle and a value, in up to `columns` cells, that go round the circle."""
    pairs = []
    for number, text in rows:
        values = [_number(cell) for cell in _cells(text)]
        if not (2 <= len(values) <= columns and abs(values[0]) <= 360) or math.isnan(values[1]):
            raise InputError(
                f"{path}, line {number}: {text[:60]!r} should be an angle in degrees and {what}."
            )
        pairs.append(values[:2])
    angle_deg, value = np.array(pairs).T
    around_deg = np.sort(angle_deg % 360)
    if np.diff(around_deg, append=around_deg[0] + 360).max() > _WIDEST_GAP_DEG:
        raise InputError(
            f"{path}, line {rows[0][0]}: the angles from here on do not go round the circle. "
            f"Give one at least every {_WIDEST_GAP_DEG} degrees."
        )
    return angle_deg, value


def _cells(text: str) -> list[str]:
    cells = re.split(r"\s*;\s*|\s*,\s+|\s+,?", text)
    return cells if len(cells) > 1 else text.split(",")


def _number(cell: str) -> float:
    """Read a point and a comma alike as the decimal mark: no value here needs grouped digits."""
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return -math.inf if cell[0] == "-" else math.inf
    return parse_number(cell.replace(",", "."), ".")
