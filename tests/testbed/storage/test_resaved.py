"""A table that a spreadsheet has saved again opens with the same content."""

import csv
import io
import re
import shutil

import pytest

from testbed import InputError, Run, simulate
from tests.testbed.scenarios import open_band, sites_in_a_row
from tests.testbed.storage.folders import STORED, assert_same_tables

NUMBER = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?")


def resave(file, *, digits=15, mark=".", encoding="utf-8", end="", order=list, **dialect):
    """Does what a spreadsheet does: every cell that looks like a number becomes one."""

    def cell(text):
        return f"{float(text):.{digits}G}".replace(".", mark) if NUMBER.fullmatch(text) else text

    with file.open(encoding="utf-8", newline="") as text:
        header, *rows = csv.reader(text)
    out = io.StringIO()
    csv.writer(out, **dialect).writerows([header, *order([*map(cell, row)] for row in rows)])
    text = out.getvalue().rstrip("\r\n") if end is None else out.getvalue() + end
    file.write_bytes(text.encode(encoding))


SPREADSHEETS = {
    "Excel": {"digits": 10, "encoding": "utf-8-sig"},
    "Excel in German": {"mark": ",", "delimiter": ";", "encoding": "cp1252", "end": ";;\r\n"},
    "Excel's Unicode text": {"delimiter": "\t", "encoding": "utf-16"},
    "LibreOffice": {"lineterminator": "\n", "quoting": csv.QUOTE_ALL, "end": ",,\n"},
    "Google Sheets": {"digits": 10, "end": None},
    "Google Sheets in French": {"mark": ",", "end": None},
}


@pytest.mark.parametrize("spreadsheet", SPREADSHEETS)
@pytest.mark.parametrize("format", [1, 2])
def test_every_table_saved_again(saved, tmp_path, format, spreadsheet):
    original = saved if format == 2 else STORED / "run-1"
    for file in shutil.copytree(original, tmp_path / "run").glob("*.csv"):
        resave(file, **SPREADSHEETS[spreadsheet])
    assert_same_tables(Run.load(original), Run.load(tmp_path / "run"), rtol=1e-9)


def with_ids(tmp_path, *ids):
    sites = sites_in_a_row(*range(0, 5000 * len(ids), 5000)).assign(id=ids)
    run = simulate(open_band(sites, demand__arrivals_per_hour=9, auction__periods=9))
    run.save(tmp_path / "run", report=False)
    assert set(run.leases.site) == set(ids)
    return run


@pytest.mark.parametrize("table", ["sites", "leases"])
def test_ids_that_became_numbers_and_sorted_rows_are_put_back(tmp_path, table):
    run = with_ids(tmp_path, "007", "1.50", "1e3", "x")
    resave(tmp_path / "run" / f"{table}.csv", order=lambda rows: list(rows)[::-1])
    assert_same_tables(run, Run.load(tmp_path / "run"), rtol=1e-9)


def test_ids_that_lost_digits_are_put_back_in_the_sites_and_refused_elsewhere(tmp_path):
    run = with_ids(tmp_path, "123456789012345678", "123456789012345679")
    resave(tmp_path / "run" / "sites.csv")
    assert_same_tables(run, Run.load(tmp_path / "run"), rtol=1e-9)
    resave(tmp_path / "run" / "users.csv")
    with pytest.raises(InputError, match=r"users\.csv names the site '1\.2345\d+E\+17'"):
        Run.load(tmp_path / "run")


def test_sorted_contours_are_refused_since_their_outlines_go_by_row(saved, tmp_path):
    file = shutil.copytree(saved, tmp_path / "run") / "contours.csv"
    resave(file, order=lambda rows: list(rows)[::-1])
    with pytest.raises(InputError, match=r"contours\.csv has its rows in another order"):
        Run.load(tmp_path / "run")


def test_a_table_that_was_saved_again_and_then_cut_is_refused(saved, tmp_path):
    file = shutil.copytree(saved, tmp_path / "run") / "bundles.csv"
    resave(file, end="\r\n" * 9, order=lambda rows: list(rows)[:-1])
    with pytest.raises(InputError, match=r"bundles\.csv has [\d,]+ rows, and the run wrote"):
        Run.load(tmp_path / "run")
