"""Pattern files: MSI (also called Planet) and Radio Mobile. Only the horizontal plane is used."""

import math
import re
from pathlib import Path

import numpy as np

from _aegis.arrays import Floats
from geodata.antennas.patterns import sampled_pattern_db
from geodata.errors import InputError
from geodata.files.text import read_text
from geodata.tables.numerals import parse_number

_Line = tuple[int, str]
"""A line's number, from 1, and its text."""

_PLANE = re.compile(r"(horizontal|vertical)(?:[\s,;:=]+(\d+))?", re.IGNORECASE)
_RADIO_MOBILE_LINES = 720
_WIDEST_GAP_DEG = 45
_DEEPEST_DB = 400


def read_pattern_db(path: Path) -> Floats:
    """Return a file's horizontal pattern. The content tells the format, since both use .ant."""
    numbered = enumerate(re.split(r"\r\n|\r|\n", read_text(path)), start=1)
    # A spreadsheet leaves quotes, and a delimiter for each empty cell.
    tidied = ((number, line.replace('"', "").strip().strip(",; \t")) for number, line in numbered)
    lines = [(number, line) for number, line in tidied if line and line[0] != "#"]
    if any(_PLANE.fullmatch(line) for _, line in lines):
        return sampled_pattern_db(*_msi(path, lines))
    if lines and not math.isnan(parse_number(lines[0][1], ",")):
        return sampled_pattern_db(*_radio_mobile(path, lines))
    raise InputError(
        f"{path} is not an antenna pattern. An MSI file has a line such as HORIZONTAL 360, and a "
        f"Radio Mobile file is {_RADIO_MOBILE_LINES} lines of one number each."
    )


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
    angle_deg, loss_db = np.array([_angle_and_loss(path, line) for line in rows]).T
    around_deg = np.sort(angle_deg % 360)
    if np.diff(around_deg, append=around_deg[0] + 360).max() > _WIDEST_GAP_DEG:
        raise InputError(
            f"{path}, line {lines[start][0]}: the angles beneath {heading[0]!r} do not go round "
            f"the circle. Give one at least every {_WIDEST_GAP_DEG} degrees."
        )
    # Some makers write gains, as Radio Mobile does. With no value above 0 they cannot be losses.
    if loss_db.max() <= 0:
        loss_db = -loss_db
    if loss_db.min() < -1:
        raise InputError(
            f"{path}, line {rows[loss_db.argmin()][0]}: {loss_db.min():g} is negative, and other "
            "values are positive. An MSI file gives the loss against the peak, in dB."
        )
    return angle_deg, loss_db


def _angle_and_loss(path: Path, line: _Line) -> tuple[float, float]:
    number, text = line
    cells = re.split(r"\s*;\s*|,?\s+", text)
    if len(cells) == 1:
        cells = text.split(",")
    values = [_number(cell) for cell in cells]
    if len(values) != 2 or not (abs(values[0]) <= 360 and abs(values[1]) <= _DEEPEST_DB):
        raise InputError(
            f"{path}, line {number}: {text[:60]!r} should be an angle in degrees and a loss in dB."
        )
    return values[0], values[1]


def _radio_mobile(path: Path, lines: list[_Line]) -> tuple[Floats, Floats]:
    """Read a gain for each degree; the vertical plane's follow the horizontal plane's."""
    gain_db = np.array([_number(text) for _, text in lines])
    if (wrong := ~((gain_db <= 0) & (gain_db >= -_DEEPEST_DB))).any():
        number, text = lines[wrong.argmax()]
        raise InputError(
            f"{path}, line {number}: {text[:60]!r} should be a gain in dB against the peak, so 0 "
            "or below. An MSI file needs its line HORIZONTAL 360."
        )
    if len(lines) != _RADIO_MOBILE_LINES:
        raise InputError(
            f"{path} has {len(lines)} gains. A Radio Mobile file of version 3 has 360 horizontal "
            "and 360 vertical ones; convert it to that version, or to MSI."
        )
    return np.arange(360.0), -gain_db[:360]


def _number(cell: str) -> float:
    """Read a point and a comma alike as the decimal mark: no value here reaches a thousand."""
    return parse_number(cell.replace(",", "."), ".")
