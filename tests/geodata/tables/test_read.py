import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata import limits
from geodata.errors import InputError
from geodata.tables.read import parse_table


def table_of(text):
    return parse_table(text, source="f", header_hints=["id", "name", "lat", "lon"])


def rows_of(table):
    return [list(row) for row in zip(*map(table.text, range(len(table.header))), strict=True)]


@given(
    st.lists(st.tuples(*[st.text("ab ,;\t|\"\n'é1.", max_size=8)] * 2), min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_the_csv_module_writes_comes_back(cells, delimiter, quoting):
    rows = [[name, f"{number}.5", note] for number, (name, note) in enumerate(cells)]
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerows([["name", "lat", "id"], *rows])
    table = table_of(file.getvalue())
    assert rows_of(table) == [[cell.strip() for cell in row] for row in rows]
    assert table.skipped == ()


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("id,lat,lon\na,1.5,2.5\nb,3.5,4.5", [2, 3]),
        ("Sites, by lat and lon\n\nid,lat,lon\n\na,1.5,2.5\n,,\nb,3.5,4.5\n\n", [5, 7]),
        ("Export;2024;\nsep=;\nid;lat;lon\na;1.5;2.5\nb;3.5;4.5\n", [4, 5]),
        (' id , lat , lon \n "a" , 1.5 , 2.5\n b , "3.5", 4.5 \n', [2, 3]),
        ("id  lat   lon\n a   1.5  2.5\n b   3.5  4.5\n", [2, 3]),
        ("id,lat,lon\na,1.5,2.5,,\nb,3.5,4.5,\n", [2, 3]),
        ('"id,lat,lon"\n"a,1.5,2.5"\n"b,3.5,4.5"\n', [2, 3]),
    ],
)
def test_layouts_give_the_same_rows_with_their_own_lines(text, lines):
    table = table_of(text)
    assert table.header == ("id", "lat", "lon")
    assert rows_of(table) == [["a", "1.5", "2.5"], ["b", "3.5", "4.5"]]
    assert (table.lines.tolist(), table.skipped) == (lines, ())


def test_a_header_with_no_known_name_is_still_found_beneath_a_title():
    assert table_of("My data\nA,B,C\nLong lat,1,2\nx,3,4\n").header == ("A", "B", "C")


def test_lines_count_the_breaks_inside_cells():
    table = table_of('name,lat\n"two\n\nlines" ,1\nnext,2\n')
    assert (table.text(0), table.lines.tolist()) == (["two\n\nlines", "next"], [2, 5])


@pytest.mark.parametrize(
    "names",
    [
        ['"open', "plain", "last"],
        ['"open', "plain", 'screen 32"'],
        ['"open', 'a "quoted" word', '"'],
        ["Tea, Cake, Signal", "plain", "Pier, 12"],
    ],
)
def test_a_name_written_without_quoting_swallows_no_other_row(names):
    body = "".join(f"s{i},{name},{i}.5,7.5\n" for i, name in enumerate(names))
    table = table_of("id,name,lat,lon\n" + body)
    assert table.text(1) == names
    assert table.numbers(2).tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize("row", ["b,Cafe,39,95,-75,16", "b,Cafe,39,95,-75.16", "b,x,y,1.5,2,5"])
def test_extra_cells_that_could_shift_numbers_skip_the_row(row):
    table = table_of(f"id,name,lat,lon\na,Park,1.5,2.5\n{row}\n")
    assert table.text(0) == ["a"]
    assert [(entry.line, entry.reason[:10]) for entry in table.skipped] == [(3, "more cells")]


@pytest.mark.parametrize("regular", ["", "z,Oak,41.5,-93.5,850.5\n"])
@pytest.mark.parametrize("tail", ["852.5", "852.5,853.5", "see note", "x,7"])
def test_cells_after_the_last_column_shift_nothing(regular, tail):
    table = table_of(f"name,county,lat,lon,mhz\n{regular}a,Alder,42.5,-93.6,851.5,{tail}\n")
    assert rows_of(table)[-1] == ["a", "Alder", "42.5", "-93.6", "851.5"]
    assert table.long_lines == (table.lines[-1],)


def test_with_no_regular_row_a_position_that_fits_in_two_places_is_skipped():
    assert len(table_of("name,h,lat,lon\nSmith, J,12.5,39.9,-75.1\n")) == 0


def test_a_header_sorted_in_among_the_rows():
    table = table_of("a,1.5,2.5\nid,lat,lon\nz,3.5,4.5\n")
    assert table.text(0) == ["z"]
    assert [(entry.line, entry.reason) for entry in table.skipped] == [(1, "lies above the header")]


def test_files_joined_end_to_end():
    table = table_of("id,lat\na,1\nid,lat\nb,2\n")
    assert table.text(0) == ["a", "b"]
    assert [(entry.line, entry.reason) for entry in table.skipped] == [(3, "repeats the header")]


def test_columns_are_found_by_whole_name():
    table = table_of("id,Installation, ERP (kW) ,LÄNGENGRAD\n1,2,3,4\n")
    assert table.find("lat") is None
    assert table.find("erp") is None
    assert table.find("erp_kw", "id") == 2
    assert table.find("langengrad") == 3
    with pytest.raises(InputError, match=r"no column named 'lat'.*'Installation'"):
        table.require("lat")


def test_two_columns_of_one_name_must_agree():
    assert table_of("id,id\n1,1\n").find("id") == 0
    with pytest.raises(InputError, match="columns 1 and 2 are both named"):
        table_of("id,id\n1,2\n").find("id")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "", "n/a", "inf", "1_0"], [1.5, np.nan, np.nan, np.nan, np.nan]),
        (["1,5", "−2,25", "1e3"], [1.5, -2.25, 1000]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1.234", "7"], [1.234, 7]),
        (["1,234,567.5", "1,000"], [1234567.5, 1000]),
        (["1.234.567,5", "1 234,5", "1'234"], [1234567.5, 1234.5, 1234]),
    ],
)
def test_numbers(cells, expected):
    table = table_of("id;lat\n" + "".join(f"a;{cell}\n" for cell in cells))
    np.testing.assert_array_equal(table.numbers(1), expected)


def test_other_columns_settle_a_doubtful_number_or_it_is_an_error():
    assert table_of("id;lat\n0,5;1,234\n").numbers(1).tolist() == [1.234]
    assert table_of("id;lat\n0.5;1,234\n").numbers(1).tolist() == [1234]
    with pytest.raises(InputError, match=r"line 2: '1,234' .* 1234 or 1\.234"):
        table_of("id;lat\na;1,234\n").numbers(1)


def test_long_tables_keep_every_cell():
    table = table_of("id,lat\n" + "".join(f"s\0{i},{i}\n" for i in range(4500)))
    assert table.text(0) == [f"s{i}" for i in range(4500)]
    assert table.numbers(1).tolist() == list(range(4500))


@pytest.mark.parametrize(("limit", "value"), [("ROWS", 3), ("COLUMNS", 1), ("CELLS", 7)])
def test_limits(monkeypatch, limit, value):
    monkeypatch.setattr(limits, f"MAX_{limit}", value)
    with pytest.raises(InputError, match=f"limit of {value} {limit.lower()}"):
        table_of("id,lat\n" + "a,1\n" * 4)
