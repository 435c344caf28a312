"""Arrays that are slow to compute, kept on disk between runs."""

import contextlib
import os
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

from _aegis.cache_folder import has_home, is_writable, spare_folder


def cache_dir() -> Path | None:
    """Return the folder to write caches in, or None if none can be written."""
    usual = _usual_dir()
    return usual if usual and is_writable(usual) else spare_folder("geodata")


def recall(key: str) -> dict[str, NDArray[Any]] | None:
    """Return the arrays kept under `key`, or None if they are absent or damaged."""
    # The usual folder may be filled but read-only, as in a container's image.
    return _read(_usual_dir(), key) or _read(cache_dir(), key)


def keep(key: str, arrays: Mapping[str, Any]) -> None:
    """Store arrays under `key`. A cache that cannot be written only costs time, so is no error."""
    if (folder := cache_dir()) is None:
        return
    draft = folder / f".{uuid.uuid4().hex}.npz"
    try:
        np.savez(draft, **arrays)
        draft.replace(folder / f"{key}.npz")
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()


def _usual_dir() -> Path | None:
    if named := os.environ.get("AEGIS_CACHE_DIR"):
        return Path(named)
    if has_home() or os.environ.get("XDG_CACHE_HOME"):
        with contextlib.suppress(RuntimeError):
            return platformdirs.user_cache_path("aegis-testbed")
    return None


def _read(folder: Path | None, key: str) -> dict[str, NDArray[Any]] | None:
    if folder is None:
        return None
    try:
        with (folder / f"{key}.npz").open("rb") as file, np.load(file) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
