"""Which column of a table has which meaning, and in which unit.

Every reader of tables lists its `Meaning`s and asks a `Columns` for them. That decides, in this
order, by the user's `[columns]` setting, by a whole heading, and by a word within a longer one. It
warns where it is in doubt, ends each such message with the `--set` that settles it, and records
what it understood.
"""

import json
import math
import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from _aegis.arrays import Floats
from _aegis.messages import nearest, suggest
from geodata.errors import InputError, warn
from geodata.readings import ColumnUse, Reading, record
from geodata.tables import units
from geodata.tables.cells import Table
from geodata.tables.headers import column_number, name_key, words
from geodata.tables.numerals import looks_numeric, parse_number, reads_either_way
from geodata.towns import whereabouts

_CELL_WITH_UNIT = re.compile(r"(.{0,30}?[\d.])\s*([a-z]+|['°º])\.?(?: agl)?", re.IGNORECASE)
# Units that are not converted: some by name, and any short word in brackets that is not a remark.
_OTHER_UNIT = re.compile(
    r"[ _(\[]+(yds?|mm|hp|(?:yard|inch|mile|furlong|fathom|cubit|chain|floor|storey|stori"
    r"|horsepower|week|fortnight)e?s?)\W*$"
    r"|[(\[] *(?!(?:agl|asl|msl|aod|max|min|avg|est|h|v|erp|tx|rx|utc|gmt|iso)\b)"
    r"([a-z]{1,3})[)\]]$",
    re.IGNORECASE,
)
_RUN_ON_FEET = re.compile("(.*(?:height|hgt|ht|agl|haat|msl))(?:in)?(?:ft|feet)")
# One height in metres and in feet differs by rounding alone.
_ROUNDING = {"m": 0.7}


@dataclass(frozen=True)
class Meaning:
    """Something that a column may hold, and how to know that column by its heading.

    The three patterns are regular expressions that must match whole words. They are searched for
    in the heading's words, in lower case, divided by spaces and without the unit.

    Attributes:
        name: Its key in the scenario's `[columns]`, such as "height".
        names: Whole headings that have this meaning, the best first, each without a unit. Case,
            accents, spaces and punctuation do not count.
        within: A pattern for longer headings that have it too, as "erp" in "Maximum ERP (W)".
        like: A pattern for headings that may have it. Such a column is never read unasked, but is
            named in a warning if no other is found.
        unless: A pattern that rules a heading out of `within` and `like`.
        unit: The symbol of the unit in which `Columns.numbers` returns it; None if it has none.
        assumed: The unit of a column that states none. If None, such a column is refused.
        notations: What the user may give in place of a unit, such as "unix". The reader converts.
        rivals: Whether to warn if two columns could have it, and differ.
        about: What messages call it, if its name says too little.
    """

    name: str
    names: Sequence[str] = ()
    within: str = ""
    like: str = ""
    unless: str = ""
    unit: str | None = None
    assumed: str | None = None
    notations: Sequence[str] = ()
    rivals: bool = True
    about: str = ""

    @property
    def choices(self) -> list[str]:
        """The units and notations that the user may give."""
        return [*(units.units_like(self.unit) if self.unit else ()), *self.notations]


@dataclass(frozen=True)
class ChosenColumn:
    """A column that was chosen for a meaning, by its position from 0.

    `unit` is a symbol, a notation or empty, and is `stated` if the file or the user gave it.
    `unit_column` is the position of any column that gives each row's unit.
    """

    index: int
    unit: str = ""
    stated: bool = True
    unit_column: int | None = None


def header_hints(meanings: Iterable[Meaning], given: Mapping[str, str] | None = None) -> list[str]:
    """Return the headings by which the header row is found beneath any title."""
    named = [part for text in (given or {}).values() for part in (text, text.rpartition(":")[0])]
    named = [name for name in named if name and column_number(name) is None]
    return [*named, *(name for meaning in meanings for name in meaning.names)]


class Columns:
    """The columns of one table by meaning. Call `finish` once the table has been read.

    `kind` is the table's key in the scenario's `[columns]`, such as "stations", and `given` is that
    key's value: "COLUMN", "COLUMN:UNIT" or "none" by meaning. A column may be given by its number,
    from 1. A meaning, column or unit that does not exist is an `InputError`.
    """

    def __init__(
        self,
        table: Table,
        kind: str,
        meanings: Iterable[Meaning],
        given: Mapping[str, str] | None = None,
    ) -> None:
        self.table, self.kind = table, kind
        self._meanings = {meaning.name: meaning for meaning in meanings}
        self._chosen: dict[str, ChosenColumn | None] = {}
        self._uses: dict[str, ColumnUse] = {}
        self._used: set[int] = set()
        self._doubted: set[str] = set()
        self._given = {name: self._parse(name, text) for name, text in (given or {}).items()}

    def is_given(self, name: str) -> bool:
        """Tell whether the user has set this meaning, if only to "none"."""
        return name in self._given

    def index_or(self, name: str, search: Callable[[Table], int | None]) -> int | None:
        """Return the column that the user gave for a meaning, or else what `search` finds."""
        given = self.find(name)
        index = given.index if given else None if self.is_given(name) else search(self.table)
        if index is not None:
            self.use(name, index)
        return index

    def is_used(self, index: int) -> bool:
        """Tell whether a column has been read for some meaning."""
        return index in self._used

    def find(self, name: str, *, among: Sequence[int] = ()) -> ChosenColumn | None:
        """Return the column with a meaning, or None. The column then counts as used.

        `among` holds the columns that the reader finds likely by a rule of its own, best first.
        """
        if name not in self._chosen:
            meaning = self._meanings[name]
            column = self._given[name] if name in self._given else self._search(meaning, among)
            self._chosen[name] = column and self._with_unit(meaning, column)
            if found := self._chosen[name]:
                self.use(name, found.index, unit=found.unit, stated=found.stated)
        return self._chosen[name]

    def require(self, name: str) -> ChosenColumn:
        """Return the column with a meaning, or raise an error that says how to name it."""
        if column := self.find(name):
            return column
        meaning = self._meanings[name]
        likely, which = None, "Name the right one"
        if lookalikes := self._lookalikes(meaning):
            likely, which = lookalikes[0], f"If it is {self.quoted(lookalikes[0])}, say so"
        raise InputError(
            f"{self.table.source} has no column for the {name}. {self.table.columns_sentence()} "
            f"{which} with {self._advice(meaning, likely)}"
        )

    def text(self, name: str) -> list[str]:
        """Return the cells with a meaning; empty ones if no column has it."""
        column = self.find(name)
        return self.table.text(column.index) if column else [""] * len(self.table)

    def numbers(self, name: str) -> Floats:
        """Return the values in the meaning's unit: NaN for no number, or if there is no column.

        A cell may have a unit of its own, as "820 ft" has.
        """
        column = self.find(name)
        if column is None:
            return np.full(len(self.table), np.nan)
        return self._numbers(self._meanings[name], column)

    def words_of(self, name: str, index: int) -> list[str]:
        """Return the words of a column's heading, without any unit that suits the meaning."""
        return self._split(self._meanings[name], index)[0]

    def use(self, name: str, *indices: int, unit: str = "", stated: bool = True) -> None:
        """Record that the reader took a meaning from these columns, by a rule of its own."""
        self._used.update(indices)
        self.note(name, " + ".join(map(self._heading, indices)), unit=unit, stated=stated)

    def note(self, name: str, origin: str, *, unit: str = "", stated: bool = True) -> None:
        """Record that a meaning came from something other than a column, such as the geometry."""
        self._uses[name] = ColumnUse(name, origin, unit, stated)

    def assume(self, name: str, unit: str) -> None:
        """Take another unit than the usual one, if the column with this meaning states none."""
        column = self.find(name)
        if column and not column.stated:
            self._chosen[name] = replace(column, unit=unit)
            self.use(name, column.index, unit=unit, stated=False)

    def doubt_unit(self, name: str, unit: str, evidence: str) -> None:
        """Warn if the column with a meaning states no unit, and `evidence` points to this one."""
        column = self.find(name)
        if column and not column.stated and name not in self._doubted:
            self._doubted.add(name)
            meant = "feet" if unit == "ft" else unit
            verdict = (
                f"It is read in {meant}, since {evidence}. Change the unit, or confirm it,"
                if column.unit == unit
                else f"It is read in {column.unit}, but {evidence}. If it is in {meant}, say so"
            )
            warn(
                f"{self.table.source}: {self.quoted(column.index)} states no unit. {verdict} with "
                f"{self.setting(name, column.index, unit)}"
            )

    def setting(self, name: str, index: int | None = None, unit: str = "") -> str:
        """Return the `--set` that gives a meaning to a column, quoted for a shell."""
        column = "COLUMN" if index is None else self._name_or_number(index)
        value = f"{column}:{unit}" if unit else column
        # --set reads TOML where it can, so anything else but a plain name needs quotes.
        if not re.match(r"(?!(?:true|false|inf|nan)$)[^\W\d]", value):
            value = json.dumps(value, ensure_ascii=False)
        setting = f"columns.{self.kind}.{name}={value}"
        # Double quotes work in the shells of Windows too.
        if not re.search(r"""["$`\\!]""", setting) and shlex.quote(setting) != setting:
            return f'--set "{setting}"'
        return f"--set {shlex.quote(setting)}"

    def quoted(self, *indices: int) -> str:
        """Name columns for a message: by heading, or by number if the table is private."""
        names = [self._heading(index) for index in indices]
        return ", ".join(name if name.startswith("column ") else repr(name) for name in names)

    def finish(self, lat: Floats | None = None, lon: Floats | None = None) -> Reading:
        """Warn of what the unused columns put in doubt, and record the reading.

        With positions, in degrees, the reading names the town nearest to their middle.
        """
        table = self.table
        for name, column in self._chosen.items():
            if column and column.unit == "m" and not column.stated:
                lengths = [units.split_unit(heading, "m")[1] for heading in table.header]
                if "ft" in lengths and "m" not in lengths:
                    self.doubt_unit(name, "ft", f"{self.quoted(lengths.index('ft'))} is in feet")
            elif not (column or name in self._uses or name in self._given):
                self._warn_of_lookalikes(self._meanings[name])
        unused = [self._heading(i) for i in range(len(table.header)) if i not in self._used]
        if table.long_lines:
            unused.append(f"the cells beyond the header (from line {table.long_lines[0]})")
        reading = Reading(
            _file_name(table.source),
            self.kind,
            tuple(self._uses.values()),
            tuple(unused),
            *(() if lat is None or lon is None else whereabouts(lat, lon)),
        )
        record(reading)
        return reading

    def _warn_of_lookalikes(self, meaning: Meaning) -> None:
        if likely := self._lookalikes(meaning):
            warn(
                f"{self.table.source}: no column was read as the {meaning.name}, and "
                f"{self.quoted(*likely[:5])} went unused. If {self.quoted(likely[0])} is the "
                f"{meaning.about or meaning.name}, say so with {self._advice(meaning, likely[0])}"
            )

    def _parse(self, name: str, text: str) -> ChosenColumn | None:
        """Return the column and unit that the user gave for a meaning."""
        key, table = f"columns.{self.kind}.{name}", self.table
        if name not in self._meanings:
            raise InputError(f"{key}: there is no such meaning. {suggest(name, self._meanings)}")
        if text.lower() == "none" and table.find(text) is None:
            return None
        meaning, heading, written = self._meanings[name], text, ""
        if ":" in text and text not in table.header:
            heading, _, written = text.rpartition(":")
        index = table.find(heading)
        if index is None and 1 <= (column_number(heading) or 0) <= len(table.header):
            index = int(heading) - 1
        if index is None:
            close = nearest(name_key(heading), table.keys)
            meant = self.setting(name, table.keys.index(close) if close else None, written)
            raise InputError(
                f"{table.source} has no column {heading!r}. {table.columns_sentence()} "
                f"Name one of them, as in {meant}"
            )
        notations = {name_key(notation): notation for notation in meaning.notations}
        unit = notations.get(name_key(written))
        unit = unit or (meaning.unit and units.find_unit(written, meaning.unit))
        if written and not unit:
            known = f"Choose from: {', '.join(meaning.choices)}." if meaning.choices else ""
            raise InputError(
                f"{key}: {written!r} is not a unit of the {name}. {known or 'It takes no unit.'}"
            )
        return ChosenColumn(index, unit or "")

    def _split(self, meaning: Meaning, index: int) -> tuple[list[str], str | None]:
        """Return the words of a heading without its unit, and the unit as far as it is written."""
        heading, key = self.table.header[index], self.table.keys[index]
        stems = list(map(name_key, meaning.names))
        if meaning.unit is None or key in stems:
            return words(heading), None
        for stem in stems:  # as in ERPKW
            unit = key.startswith(stem) and units.spellings(meaning.unit).get(key[len(stem) :])
            if unit and len(words(heading)) == 1:
                return [stem], unit
        parts, unit = units.split_unit(heading, meaning.unit)
        if unit is None and meaning.unit == "m" and (feet := _RUN_ON_FEET.fullmatch(key)):
            return [feet[1]], "ft"
        if unit is None and (other := _OTHER_UNIT.search(heading[:200])):
            return words(heading[: other.start()]), other[1] or other[2]
        return parts, unit

    def _free(self) -> list[int]:
        """Return the columns that have no meaning yet."""
        taken = self._used | {column.index for column in self._given.values() if column}
        return [index for index in range(len(self.table.header)) if index not in taken]

    def _matching(self, meaning: Meaning, *patterns: str) -> list[int]:
        """Return the free columns that are not empty, and whose heading fits a pattern."""
        pattern = "|".join(filter(None, patterns))
        found = []
        for index in self._free() if pattern else ():
            text = " ".join(self._split(meaning, index)[0])
            ruled_out = meaning.unless and re.search(rf"\b(?:{meaning.unless})\b", text)
            if re.search(rf"\b(?:{pattern})\b", text) and not ruled_out:
                found.append(index)
        return [index for index in found if self.table.sample(index, 1)]

    def _lookalikes(self, meaning: Meaning) -> list[int]:
        found = self._matching(meaning, meaning.like)
        if meaning.unit is None:
            return found
        return [i for i in found if any(re.search(r"\d", cell) for cell in self.table.sample(i))]

    def _search(self, meaning: Meaning, among: Sequence[int]) -> ChosenColumn | None:
        """Return the best column for a meaning, and warn if another that differs could be it."""
        stems = list(map(name_key, meaning.names))
        free = self._free()
        rank: dict[int, tuple[int, float]] = {index: (-1, 0) for index in among if index in free}
        for index in free if stems else ():
            parts, unit = self._split(meaning, index)
            if (stem := "".join(parts)) in stems:
                rank[index] = (stems.index(stem), self._unit_rank(meaning, unit))
        for index in self._matching(meaning, meaning.within):
            unit = self._split(meaning, index)[1]
            rank.setdefault(index, (len(stems), self._unit_rank(meaning, unit)))
        ranked = sorted(rank, key=rank.__getitem__)
        # A column that can be read comes before one that would be refused for its unit.
        ranked = [i for i in ranked if rank[i][1] < math.inf] or ranked[:1]
        ranked = [i for i in ranked if self.table.sample(i, 1)] or ranked[:1]
        if not ranked:
            return None
        best, *others = ranked
        self.table.only([i for i in ranked if self.table.keys[i] == self.table.keys[best]])
        if meaning.rivals and (rivals := [i for i in others if self._differ(meaning, best, i)]):
            warn(
                f"{self.table.source}: {self.quoted(best, *rivals)} could each be the "
                f"{meaning.name}, and they differ. {self.quoted(best)} is used. Name another in "
                f"its place, or confirm it, with {self._advice(meaning, best)}"
            )
        return ChosenColumn(best)

    @staticmethod
    def _unit_rank(meaning: Meaning, unit: str | None) -> float:
        """Order columns of one name: the meaning's own unit, another, none, an unreadable one."""
        if meaning.unit is None or unit == meaning.unit:
            return 0
        if unit in meaning.choices:
            return 1
        return 2 if unit is None and meaning.assumed else math.inf

    def _differ(self, meaning: Meaning, first: int, second: int) -> bool:
        table = self.table
        if table.blocks[first] == table.blocks[second] and meaning.unit is None:
            return False
        a, b = (
            self._numbers(meaning, self._with_unit(meaning, ChosenColumn(i)), strict=False)
            for i in (first, second)
        )
        if np.isnan(a).all() and np.isnan(b).all():
            return table.text(first) != table.text(second)
        both = np.isfinite(a + b)
        tolerance = (0.01, _ROUNDING.get(meaning.unit, 0)) if meaning.unit else (0, 0)
        # A rival that holds values where the chosen column has none matters as much.
        fills_gaps = (np.isnan(a) & np.isfinite(b)).any()
        return bool(fills_gaps or not np.allclose(a[both], b[both], *tolerance))

    def _with_unit(self, meaning: Meaning, column: ChosenColumn) -> ChosenColumn:
        """Add the unit that the heading, a column of units or the cells state, or else assume."""
        if meaning.unit is None or column.unit:
            return column
        index, written = column.index, self._split(meaning, column.index)[1]
        if written is None and (beside := self._unit_column(index)) is not None:
            self._used.add(beside)
            spelled = dict.fromkeys(filter(None, self.table.text(beside)))
            found = [units.find_unit(text, meaning.unit) or text for text in spelled]
            unknown = [unit for unit in found if unit not in meaning.choices]
            written = next(iter(unknown or found), None)
            if written in meaning.choices:
                return ChosenColumn(index, written, unit_column=beside)
        if written is None:
            cells = self.table.sample(index, 1000)
            matches = map(_CELL_WITH_UNIT.fullmatch, cells)
            own = [units.find_unit(match[2], meaning.unit) if match else None for match in matches]
            if own and all(own) and (meaning.assumed is None or len(set(own)) == 1):
                written = own[0]
            elif len(cells) > 1 and not re.search(r"\d", cells[0]):
                # A row of units may lie beneath the header.
                written = units.find_unit(self.table.text(index)[0], meaning.unit)
        if written is None and meaning.assumed:
            return ChosenColumn(index, meaning.assumed, stated=False)
        if written is not None and written in meaning.choices:
            return ChosenColumn(index, written)
        fault = "states no unit" if written is None else f"has an unknown unit, {written!r}"
        raise InputError(
            f"{self.table.source}: {self.quoted(index)} {fault}. The {meaning.name} may be in "
            f"{', '.join(meaning.choices)}. If it is in {meaning.unit}, say so with "
            f"{self.setting(meaning.name, index, meaning.unit)}"
        )

    def _unit_column(self, index: int) -> int | None:
        """Return the column that holds another's unit: "height_unit", or "unit" right after it."""
        keys = self.table.keys
        for other, key in enumerate(keys):
            subject = re.sub("units?$|uom$", "", key)
            fits = subject != key and (subject in keys[index] if subject else other == index + 1)
            # A building's "Units" may be a count.
            if fits and other != index and not any(map(looks_numeric, self.table.sample(other))):
                return other
        return None

    def _numbers(self, meaning: Meaning, column: ChosenColumn, *, strict: bool = True) -> Floats:
        """Convert a column. Unless `strict`, a cell such as 1,234 is read without complaint."""
        table, cells = self.table, self.table.text(column.index)
        if strict:
            values = table.numbers(column.index)
        else:
            values = np.array([parse_number(cell, table.decimal_mark) for cell in cells], float)
        if meaning.unit is None or column.unit in meaning.notations:
            return values
        unit = np.full(len(table), column.unit, dtype=object)
        if column.unit_column is not None:
            written = table.text(column.unit_column)
            symbol = {text: units.find_unit(text, meaning.unit) for text in set(written)}
            unit[:] = [symbol[text] or meaning.assumed or column.unit for text in written]
        for row in np.flatnonzero(np.isnan(values)).tolist():
            found = cells[row] and _CELL_WITH_UNIT.fullmatch(cells[row])
            # In "1,500 W" the comma could mean either thing.
            if not found or ("," in found[1] and reads_either_way(found[1])):
                continue
            if own := units.find_unit(found[2], meaning.unit):
                values[row], unit[row] = parse_number(found[1], table.decimal_mark), own
        for each in set(unit):
            values[unit == each] = units.convert(values[unit == each], each, meaning.unit)
        return values

    def _advice(self, meaning: Meaning, index: int | None) -> str:
        """Return the setting for a column, with the usual unit if its heading states none."""
        stated = index is not None and self._split(meaning, index)[1] in meaning.choices
        usual = meaning.assumed or meaning.unit or ""
        return self.setting(meaning.name, index, "" if stated or index is None else usual)

    def _heading(self, index: int) -> str:
        name = "" if self.table.private else self.table.header[index]
        return " ".join(name[:60].split()) or f"column {index + 1}"

    def _name_or_number(self, index: int) -> str:
        name = self.table.header[index]
        is_plain = name.isprintable() and ":" not in name and name == self._heading(index)
        return name if is_plain and self.table.header.count(name) == 1 else str(index + 1)


def _file_name(source: str) -> str:
    """Return a source without its folder. A member of an archive follows it in brackets."""
    path, bracket, member = source.rpartition(" (") if source.endswith(")") else (source, "", "")
    return PurePath(path).name + bracket + member
