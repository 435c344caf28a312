"""Every way in which the project hands a function to numba, with a compile cache that is safe.

numba checks cached machine code against the function's own file only. A helper or a constant from
another file is compiled in too, so an edit there would leave stale code running. Here the cache is
also keyed on every file of ours that the function's file imports, directly or not.
"""

import contextlib
import re
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from _aegis.cache_folder import has_home, is_writable, spare_folder
from _aegis.messages import LOG, PACKAGES

F = TypeVar("F", bound=Callable[..., Any])

_CONFIG: Any = numba.config
_ROOT = Path(__file__).parents[1]
_PACKAGES = "|".join(PACKAGES)
# Only imports at the top level count: compiled code cannot see one made inside a function.
_IMPORT = re.compile(
    rf"^(?:from|import) ((?:{_PACKAGES})\b[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_NO_COUNTING: dict[str, Any] = {**_OPTIONS, "_nrt": False}


def compiled(function: F) -> F:
    """Compile a loop that Python calls. It may write into arrays, but not make new ones.

    In return numba leaves out its reference counting, which otherwise costs more than the loop.
    """
    return compiled_with(**_NO_COUNTING)(function)


def compiled_for_threads(function: F) -> F:
    """Do what `compiled` does, and let other Python threads run during the loop."""
    return compiled_with(**_NO_COUNTING, nogil=True)(function)


def compiled_counting(function: F) -> F:
    """Compile a loop that needs reference counting: it makes arrays, or takes a Generator."""
    return compiled_with(**_OPTIONS)(function)


def compiled_with(**options: Any) -> Callable[[F], F]:
    """Return a decorator that compiles with these options of `numba.njit`."""

    def decorate(function: F) -> F:
        # numba names its cache files after the function, so another checksum finds no old code.
        function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename)):08x}"
        return cast(F, _with_cache(function, options) or numba.njit(**options)(function))

    return decorate


def _with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return the function with a cache on disk, or None if no folder can be written."""
    beside_source = Path(function.__code__.co_filename).parent / "__pycache__"
    if has_home() or _CONFIG.CACHE_DIR or is_writable(beside_source):
        with contextlib.suppress(RuntimeError):  # none of numba's folders can be written
            return numba.njit(cache=True, **options)(function)
    if (folder := spare_folder("numba")) is None:
        return None
    # numba chooses the folder as it wraps the function, so the user's setting can be put back.
    usual, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True, **options)(function)
    finally:
        _CONFIG.CACHE_DIR = usual


def inlined(function: F) -> F:
    """Let compiled loops call a function. Called from Python it stays plain Python."""
    return register_jitable(forceinline=True, **_NO_COUNTING)(function)


def was_compiled_into_cache(kernel: Any) -> bool:
    """Call a kernel with no arguments. Return whether that compiled it, and a cache now has it."""
    if not hasattr(kernel, "stats") or kernel.signatures:  # compiling is off, or is long done
        return False
    kernel()
    return bool(kernel.stats.cache_path and kernel.stats.cache_misses)


class _CompileNotice(event.Listener):
    """Logs once that compiling has begun. numba tells it of every kernel that no cache has."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.partition(".")[0] in PACKAGES:
            self.given = True
            LOG.info("Compiling, first run only")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())  # type: ignore[no-untyped-call]


@cache
def _checksum(file: Path) -> int:
    """Return a checksum of the file and of all our files that it imports, directly or not."""
    found, unread = {file}, [file]
    while unread:
        new = set(_read(unread.pop())[1]) - found
        found |= new
        unread += new
    return zlib.crc32(repr(sorted(_read(path)[0] for path in found)).encode())


@cache
def _read(file: Path) -> tuple[int, tuple[Path, ...]]:
    """Return a file's own checksum, and the files of ours that it imports."""
    source = file.read_bytes()
    return zlib.crc32(source), tuple(_imported(source.decode()))


def _imported(source: str) -> Iterator[Path]:
    for module, names in _IMPORT.findall(source):
        stem = _ROOT.joinpath(*module.split("."))
        candidates = [stem.with_suffix(".py"), stem / "__init__.py"]
        if stem.is_dir():  # the names may be modules of that package
            for name in re.findall(r"\w+", names):
                candidates += [stem / f"{name}.py", stem / name / "__init__.py"]
        yield from filter(Path.is_file, candidates)
