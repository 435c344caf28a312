"""How each input file was understood: a record that commands print and runs save."""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import asdict, dataclass
from typing import Any, Self

from geodata.errors import first_few

_MOST_UNUSED_SHOWN = 20


@dataclass(frozen=True)
class ColumnUse:
    """The column, or other part of a file, that one meaning of `[columns]` was read from.

    `unit` is empty if the values have none. Unless `stated` by the file or user, it was assumed.
    """

    meaning: str
    column: str
    unit: str = ""
    stated: bool = True

    def __str__(self) -> str:
        if not self.unit:
            return self.column
        return f"{self.column}, in {self.unit} ({'stated' if self.stated else 'assumed'})"


@dataclass(frozen=True)
class Reading:
    """How one file was understood. `str` gives it as lines for a terminal.

    Attributes:
        file: The file's name, without its folder.
        kind: What it was read as, such as "sites", "stations" or "terrain".
        columns: The source of each meaning that was read.
        unused: The headings of the columns that were not read.
        town: The town nearest to the middle of its positions; empty if it has none.
        country: That town's country.
        town_km: The distance to that town.
    """

    file: str
    kind: str
    columns: tuple[ColumnUse, ...] = ()
    unused: tuple[str, ...] = ()
    town: str = ""
    country: str = ""
    town_km: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the reading as plain data for JSON."""
        columns = [asdict(use) for use in self.columns]
        return asdict(self) | {"columns": columns, "unused": list(self.unused)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Return the reading that `to_dict` gave."""
        columns = tuple(ColumnUse(**use) for use in data["columns"])
        return cls(**{**data, "columns": columns, "unused": tuple(data["unused"])})

    def __str__(self) -> str:
        rows = [(use.meaning, str(use)) for use in self.columns]
        if self.unused:
            rows.append(("not used", first_few(self.unused, _MOST_UNUSED_SHOWN)))
        if self.town:
            rows.append(("nearest town", f"{self.town}, {self.country} ({self.town_km:,.0f} km)"))
        width = max((len(label) for label, _ in rows), default=0)
        lines = [f"  {label:<{width}}  {text}" for label, text in rows]
        return "\n".join([f"{self.file}, read as {self.kind}:", *lines])


_collectors: ContextVar[tuple[list[Reading], ...]] = ContextVar("collectors", default=())


def record(reading: Reading) -> None:
    """Add a reading to each `collecting` block that is open, unless it is there already."""
    for readings in _collectors.get():
        if reading not in readings:
            readings.append(reading)


@contextlib.contextmanager
def collecting() -> Iterator[list[Reading]]:
    """Yield a list that gains the reading of each file read inside the block. Blocks may nest."""
    readings: list[Reading] = []
    token = _collectors.set((*_collectors.get(), readings))
    try:
        yield readings
    finally:
        _collectors.reset(token)
