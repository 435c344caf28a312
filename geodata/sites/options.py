"""What a user can say about a site file."""

from dataclasses import dataclass

from geodata.positions.coordinates import POSITION_HINTS
from geodata.sites.identity import ID_NAMES, NAME_NAMES
from geodata.sites.survey import MAC_NAMES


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
        return [*filter(None, named), *POSITION_HINTS, *ID_NAMES, *MAC_NAMES, *NAME_NAMES]
