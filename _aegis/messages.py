"""Wording that the error messages of all packages share."""

import difflib
import importlib.util
import logging
import sys
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path

LOG = logging.getLogger("aegis")
"""Notices that are neither results nor warnings. The command line prints them."""

PACKAGES = ("_aegis", "geodata", "mechanisms", "reports", "testbed")
_OUR_FOLDERS = [Path(__file__).parents[1] / package for package in PACKAGES]


def nearest(word: str, known: Iterable[str], *, likeness: float = 0.6) -> str | None:
    """Return the known word that `word` may be a misspelling of, or None if none is alike."""
    close = difflib.get_close_matches(word.strip().lower(), list(known), n=1, cutoff=likeness)
    return close[0] if close else None


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known word nearest to `word`, or else all of them."""
    known = list(known)
    if close := nearest(word, known):
        return f"Did you mean {close}?"
    return f"Choose from: {', '.join(known)}."


def name_clash(package: str) -> str | None:
    """Return a message if a user's own module hides one of our packages, and else None."""
    loaded = sys.modules.get(package)
    spec = loaded.__spec__ if loaded else importlib.util.find_spec(package)
    file = Path(spec.origin) if spec and spec.origin else None
    if file is None or file.parent in _OUR_FOLDERS:
        return None
    own = file.parent if file.name == "__init__.py" else file
    return (
        f"your {own} hides the package `{package}` of aegis-testbed, as Python finds it first. "
        f"Rename it, for example to my_{own.name}."
    )


def describe_error(error: BaseException) -> str:
    """Return a plug-in's exception on one line, with the place in the plug-in that raised it.

    The place is the last line that ran in the plug-in's own file. A line deep inside numpy would
    not tell the author what to change.
    """
    frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_plugin(Path(f.filename))]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def _is_plugin(file: Path) -> bool:
    if file.name.startswith("<frozen") or any(map(file.is_relative_to, _OUR_FOLDERS)):
        return False
    return "site-packages" in file.parts or not file.is_relative_to(sysconfig.get_path("stdlib"))
