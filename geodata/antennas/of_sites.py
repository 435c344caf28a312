"""From the sector columns of a site file to each site's antenna."""

import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodata.antennas.files import read_pattern_db
from geodata.antennas.patterns import (
    ANGLES_DEG,
    OMNI,
    Antennas,
    half_power_beam,
    sector_pattern_db,
)
from geodata.errors import InputError, warn
from geodata.sites import Sites
from geodata.tables.headers import listing

_NO_PATTERN = ("", "omni")
_SUFFIXES = (".msi", ".pln", ".pla", ".ptn", ".ant", ".az", ".adf", ".txt")


def antennas_of(sites: Sites, folder: Path | None) -> Antennas | None:
    """Return the sites' antennas, or None if all send alike in every direction.

    A pattern file from `folder` comes before a beamwidth. Without an azimuth, it points north.
    """
    if all(
        given is None for given in (folder, sites.azimuth_deg, sites.beamwidth_deg, sites.antenna)
    ):
        return None
    unknown = np.full(len(sites), np.nan)
    azimuth_deg = unknown if sites.azimuth_deg is None else sites.azimuth_deg
    beamwidth_deg = unknown if sites.beamwidth_deg is None else sites.beamwidth_deg
    files, file = _pattern_files(sites, folder)
    from_file, aimed = file >= 0, ~np.isnan(azimuth_deg)
    by_width = ~from_file & aimed & (beamwidth_deg < 360)
    _warn_of(
        ~from_file & ~aimed & (beamwidth_deg < 360),
        "a beamwidth_deg but no azimuth_deg, and so send alike in every direction",
    )
    _warn_of(
        ~from_file & aimed & np.isnan(beamwidth_deg),
        "an azimuth_deg but neither a beamwidth_deg nor a pattern file, and so send alike in "
        "every direction",
    )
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


def _pattern_files(sites: Sites, folder: Path | None) -> tuple[list[Path], NDArray[np.intp]]:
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
        _warn_of(
            is_file[name_of_site],
            "a pattern file in `antenna`, which is not used without spectrum.antennas",
        )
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


def _warn_of(sites: NDArray[np.bool_], what: str) -> None:
    if sites.any():
        warn(f"{sites.sum():,} of {len(sites):,} sites have {what}.")
