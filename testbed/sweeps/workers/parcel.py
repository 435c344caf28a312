"""A study as it travels to a worker: with its files, if the worker is on another machine."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Parcel:
    """What a worker process is started with.

    Attributes:
        study: Pickled, so that only that process has to load its plug-ins.
        homes: The folders of the inputs on the sender's machine; the working folder first.
        copies: A folder with a copy of each home, named by its position; None to use the homes.
    """

    study: bytes
    homes: tuple[Path, ...]
    copies: Path | None = None

    @property
    def places(self) -> dict[Path, Path]:
        """The folder that stands for each home."""
        copies = self.copies
        return {home: copies / str(n) if copies else home for n, home in enumerate(self.homes)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Shipment:
    """A parcel for a cluster.

    Attributes:
        token: Tells it from other studies on the same cluster.
        version: Of the sender's aegis-testbed.
        parcel: With no copies yet.
        files: The content of each input, by its path below `Parcel.copies`.
    """

    token: str
    version: str
    parcel: Parcel
    files: dict[str, bytes] = field(repr=False)

    def __sizeof__(self) -> int:
        return len(self.parcel.study) + sum(map(len, self.files.values()))
