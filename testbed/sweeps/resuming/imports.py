"""The user's own modules that a plug-in imports, found without running any of them."""

import ast
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

OUR_PACKAGES = {"_aegis", "geodata", "mechanisms", "reports", "testbed"}


def with_imports(files: Iterable[Path], root: Path) -> set[Path]:
    """Return the files, and every module under `root` that they import, directly or not."""
    found: set[Path] = set()
    waiting = list(files)
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _imported(file, root)
    return found


def own_module(name: str) -> tuple[Path, set[Path]] | None:
    """Return the folder that a module is imported from, and its files; None if it is installed."""
    for root in (*(Path(entry).absolute() for entry in sys.path), Path.cwd()):
        if files := list(_files_of(name, root)):
            installed = root.name in {"site-packages", "dist-packages"}
            return None if installed else (root, with_imports(files, root))
    return None


def _imported(file: Path, root: Path) -> Iterator[Path]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):
        return  # loading the plug-in reports it, in the words that `aegis run` uses
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name, root)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(file.relative_to(root).parts):
            start = file.parents[node.level - 1] if node.level else root
            for alias in node.names:
                yield from _files_of(f"{node.module or ''}.{alias.name}".lstrip("."), start)


def _files_of(name: str, folder: Path) -> Iterator[Path]:
    """Yield the files that importing a dotted name from `folder` would run."""
    parts = name.split(".")
    if parts[0] in OUR_PACKAGES or not all(part.isidentifier() for part in parts):
        return
    for part in parts:
        yield from filter(Path.is_file, (folder / f"{part}.py", folder / part / "__init__.py"))
        folder /= part
