"""Pattern files: MSI (Planet), NSMA, Radio Mobile and SPLAT. Only the horizontal plane is used."""

import math
import re
from pathlib import Path

import numpy as np

from _aegis.arrays import Floats
from geodata.antennas.patterns import sampled_pattern_db
from geodata.errors import InputError, warn
from geodata.files import read_text
from geodata.readings import ColumnUse, Reading, record
from geodata.tables.numerals import parse_number

_Line = tuple[int, str]
"""A line's number, from 1, and its text."""

_PLANE = re.compile(r"(horizontal|vertical)(?:[\s,;:=]+(\d+))?", re.IGNORECASE)
_NSMA_FIELD = re.compile(r"([A-Z]{6}):[\s,;]*(.*)", re.IGNORECASE)
_WIDEST_GAP_DEG = 45
_FIELD = "relative field"
_DEEPEST_DB = 400  # computed patterns have nulls of any depth, up to infinity


def read_pattern_db(path: Path) -> Floats:
    """Return a file's horizontal pattern. The content tells the format, not the suffix."""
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
    return sampled_pattern_db(angle_deg, np.minimum(loss_db, _DEEPEST_DB))


def _msi(path: Path, lines: list[_Line]) -> tuple[Floats, Floats]:
    """Read the rows of an angle and a loss beneath HORIZONTAL."""
    planes = [
        (at, found) for at, (_, text) in enumerate(lines) if (found := _PLANE.fullmatch(text))
    ]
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
