"""Rows with too many cells, from programs that do not quote a delimiter inside a name."""

from collections.abc import Iterator, Sequence

from geodata.tables.headers import name_key
from geodata.tables.numerals import looks_numeric


class RowJoiner:
    """Joins cells again, if that leaves the numbers where the table's regular rows have them."""

    def __init__(self, header: Sequence[str], regular: Sequence[list[str]], delimiter: str) -> None:
        self._width, self._delimiter = len(header), delimiter
        keys = [name_key(name) for name in header]
        # With no regular row to check against, only a network's name is assumed to hold it.
        free_text = ("ssid", "essid", "name") if regular else ("ssid", "essid")
        self._names = [keys.index(name) for name in free_text if name in keys]
        self._last = [len(keys) - 1] if regular else []
        columns = list(zip(*regular, strict=True))
        self._numeric = [i for i, cells in enumerate(columns) if _mostly_numeric(cells)]
        self._with_point = [i for i in self._numeric if all("." in cell for cell in columns[i])]

    def join(self, cells: list[str]) -> list[str] | None:
        """Return the row with as many cells as the header has, or None if that would be a guess."""
        return next(filter(self._fits, self._readings(cells)), None)

    def _readings(self, cells: list[str]) -> Iterator[list[str]]:
        if not "".join(cells[self._width :]).strip():
            yield cells[: self._width]
        extra = len(cells) - self._width
        for column in self._names + self._last:
            pieces = cells[column : column + extra + 1]
            row = [*cells[:column], self._delimiter.join(pieces), *cells[column + extra + 1 :]]
            numbers = [piece for piece in pieces[1:] if looks_numeric(piece)]
            if not numbers or (column in self._names and self._part_of_name(numbers, row)):
                yield row

    def _part_of_name(self, numbers: Sequence[str], row: Sequence[str]) -> bool:
        # The 12 of "Pier, 12" could be half of a coordinate with a decimal comma, unless the
        # coordinates are all there, with their points.
        intact = len(self._with_point) >= 2 and all("." in row[i] for i in self._with_point)
        return intact and all(number.strip().isdigit() for number in numbers)

    def _fits(self, cells: list[str]) -> bool:
        return all(looks_numeric(cells[i]) or not cells[i].strip() for i in self._numeric)


def _mostly_numeric(cells: Sequence[str]) -> bool:
    return sum(map(looks_numeric, cells)) > sum(bool(cell.strip()) for cell in cells) / 2
