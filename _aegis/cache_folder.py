"""Where caches go when their usual folders cannot be written, as in a container with no home."""

import functools
import getpass
import os
import stat
import sys
import tempfile
import warnings
from pathlib import Path

# Child processes inherit it, so that the workers of a sweep do not each repeat the warning.
_WARNED = "AEGIS_CACHE_WARNING_GIVEN"


def is_writable(folder: Path) -> bool:
    """Make the folder if need be, and return whether a file can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def has_home() -> bool:
    """Return whether ~ means anything. If not, libraries take it for a folder of that name."""
    return os.path.expanduser("~") != "~"  # noqa: PTH111


def spare_folder(name: str) -> Path | None:
    """Return a folder for the cache `name`, whose usual one cannot be written; None for no cache.

    It lies in `AEGIS_CACHE_DIR`, or else in a private temporary folder, of which one warning tells.
    """
    if (named := os.environ.get("AEGIS_CACHE_DIR")) and is_writable(Path(named, name)):
        return Path(named, name).absolute()
    private = _private_folder()
    found = private / name if private and is_writable(private / name) else None
    if not os.environ.get(_WARNED):
        os.environ[_WARNED] = "1"
        instead = f"caches go to {private}" if found else "nothing is cached and each start is slow"
        warnings.warn(
            f"the usual cache folders cannot be written, so {instead}. "
            "Set AEGIS_CACHE_DIR to a folder that can be.",
            stacklevel=2,
        )
    return found


def prepare_matplotlib() -> None:
    """Give matplotlib a folder if it has none. It would list the system's fonts at each start."""
    if "matplotlib" in sys.modules or os.environ.get("MPLCONFIGDIR"):
        return
    usual = ["~/.matplotlib"]
    if sys.platform.startswith(("linux", "freebsd")):
        bases = {"XDG_CONFIG_HOME": "~/.config", "XDG_CACHE_HOME": "~/.cache"}
        usual = [f"{os.environ.get(key) or base}/matplotlib" for key, base in bases.items()]
    elif sys.platform == "win32":
        return  # every account has a profile to write in
    folders = [Path(os.path.expanduser(folder)) for folder in usual]  # noqa: PTH111
    if all(folder.is_absolute() and is_writable(folder) for folder in folders):
        return
    if spare := spare_folder("matplotlib"):
        os.environ["MPLCONFIGDIR"] = str(spare)


@functools.cache
def _private_folder() -> Path | None:
    """Return this user's folder among the temporary files, which lasts from one run to the next.

    numba runs what it finds in its cache, so a folder that another user could write in is not used.
    """
    user = os.getuid() if hasattr(os, "getuid") else None
    try:
        folder = Path(
            tempfile.gettempdir(), f"aegis-cache-{getpass.getuser() if user is None else user}"
        )
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    own = user is None or (status.st_uid == user and not status.st_mode & 0o077)
    return folder if own and stat.S_ISDIR(status.st_mode) else None
