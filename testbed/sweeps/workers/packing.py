"""A study as it is sent to a worker: with its files, if the worker is on another machine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from pydantic import BaseModel

from testbed.sweeps import identity as objects
from testbed.sweeps.identity import Inputs, plugin_specs
from testbed.sweeps.study import Study


@dataclass(frozen=True, kw_only=True)
class PackedStudy:
    """What a worker process is started with.

    Attributes:
        study: Pickled, so that only that process has to load its plug-ins.
        objects: For each variant, its settings that hold Python objects, pickled. A worker
            unpickles them for every run, so that no run finds them as another left them.
        folders: Where the inputs are on the sender's machine; the working folder first.
        copies: A folder with a copy of each of `folders`, named by its position; None to use
            the originals.
    """

    study: bytes
    objects: tuple[bytes, ...]
    folders: tuple[Path, ...]
    copies: Path | None = None

    @staticmethod
    def of(study: Study, inputs: Inputs) -> "PackedStudy":
        """Pack a study whose inputs are known."""
        specs = [list(plugin_specs(variant.scenario).values()) for variant in study.variants]
        distinct: dict[bytes, bytes] = {}  # most variants have the same objects
        pickles = (
            objects.pack(dict(_holding_objects(variant.scenario)), own)
            for variant, own in zip(study.variants, specs, strict=True)
        )
        return PackedStudy(
            study=objects.pack(study, (spec for own in specs for spec in own)),
            objects=tuple(distinct.setdefault(pickled, pickled) for pickled in pickles),
            folders=tuple(dict.fromkeys([Path.cwd(), *(found.folder for found in inputs)])),
        )

    @property
    def places(self) -> dict[Path, Path]:
        """Where each of `folders` is on this machine."""
        copies = self.copies
        return {path: copies / str(n) if copies else path for n, path in enumerate(self.folders)}


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyWithFiles:
    """What a cluster is sent.

    Attributes:
        token: Tells it from other studies on the same cluster.
        version: Of the sender's aegis-testbed.
        packed: With no copies yet.
        files: The content of each input, by its path below `PackedStudy.copies`.
    """

    token: str
    version: str
    packed: PackedStudy
    files: dict[str, bytes] = field(repr=False)

    def __sizeof__(self) -> int:
        return len(self.packed.study) + sum(map(len, self.files.values()))


def _holding_objects(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the settings in which a run could leave something behind, by dotted key."""
    for name, value in section:
        if isinstance(value, BaseModel):
            yield from _holding_objects(value, f"{prefix}{name}.")
        elif prefix != "sites." and not _is_plain(value):  # no plug-in is handed the site table
            yield prefix + name, value


def _is_plain(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(map(_is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | PurePath | BaseModel | None)
