"""Results over terrain, kept on disk so that a second run starts at once."""

import hashlib
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geodata.cache import keep, recall
from geodata.propagation import MODELS
from geodata.regions.transmitters import Transmitters

Arrays = tuple[NDArray[Any], ...]


def cached(compute: Callable[[], Arrays], transmitters: Transmitters, *settings: Any) -> Arrays:
    """Return `compute()`, from disk if it ran before with these transmitters and settings.

    Only built-in models over terrain are kept. A plug-in's result can depend on files and
    modules that no key could cover.
    """
    propagation, terrain = transmitters.propagation, transmitters.propagation.terrain
    if terrain is None or propagation.model not in MODELS.values():
        return compute()
    key = "terrain-" + _digest(
        _code_digest(),
        terrain.digest,
        propagation.model.__name__,
        sorted(propagation.options.items()),
        propagation.offset_db,
        *(value for value in vars(transmitters).values() if value is not propagation),
        *settings,
    )
    if stored := recall(key):
        for warning in stored["warnings"]:
            terrain.warn_once(str(warning))
        return tuple(stored[f"result_{n}"] for n in range(len(stored) - 1))
    result = compute()
    named = {f"result_{n}": array for n, array in enumerate(result)}
    keep(key, named | {"warnings": np.array(terrain.warnings, dtype=str)})
    return result


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        elif is_dataclass(part):
            digest.update(_digest(*(getattr(part, key.name) for key in fields(part))).encode())
        else:
            digest.update(f"{part!r};".encode())
    return digest.hexdigest()


@cache
def _code_digest() -> str:
    """Hash the source, so that no result outlives the code that computed it."""
    geodata = Path(__file__).parents[1]
    folders = ("propagation", "terrain", "antennas", "regions", "interference", "service")
    files = [path for folder in folders for path in sorted((geodata / folder).rglob("*.py"))]
    files += [geodata / "earth" / "projection.py", geodata / "shadowing.py"]
    return _digest(*(path.read_bytes() for path in files))
