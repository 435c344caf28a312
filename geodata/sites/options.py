"""What a user can say about a site file."""

from dataclasses import dataclass

from geodata.positions.coordinates import POSITION_HINTS
from geodata.sites.identity import ID_NAMES, NAME_NAMES
from geodata.sites.survey import MAC_NAMES
from geodata.tables.headers import column_number


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_sites`, which documents them."""

    lat_column: str | None = None
    lon_column: str | None = None
    id_column: str | None = None
    name_column: str | None = None
    height_column: str | None = None
    crs: str | None = None
    layer: str | None = None
    encoding: str | None = None
    anonymize: bool = False

    @property
    def header_hints(self) -> list[str]:
        """The names by which the header of a table is found."""
        named = (self.lat_column, self.lon_column, self.id_column, self.name_column)
        names = [name for name in named if name and column_number(name) is None]
        return [*names, *POSITION_HINTS, *ID_NAMES, *MAC_NAMES, *NAME_NAMES]

    @property
    def numbered_columns(self) -> list[int]:
        """The columns of both coordinates, counted from 1, if the user gave both as numbers."""
        numbers = [column_number(name) for name in (self.lat_column, self.lon_column)]
        return [number for number in numbers if number] if all(numbers) else []
