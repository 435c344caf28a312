"""Recognise a station file by its content and read it."""

from geodata.files.text import FilePath, decode, read_bytes
from geodata.rules.channels import US, BandPlan
from geodata.stations.formats import drawn, features, google, plain, repack, tv_query, tvstudy
from geodata.stations.formats.rows import Rows, vetted
from geodata.stations.model import DrawnAreas, Stations
from geodata.tables.read import Table, is_workbook, parse_table, read_table

_TABLE_FORMATS = {
    google.recognises: google.read,
    tvstudy.recognises: tvstudy.read,
    repack.recognises: repack.read,
}


def read_stations(
    path: FilePath, *, plan: BandPlan = US, permits: bool = False
) -> Stations | DrawnAreas:
    """Read a list of transmitters or a file of protected polygons; docs/spectrum.md lists them.

    One `InputWarning` says how many rows were skipped and how many state no HAAT.
    """
    source, data = str(path), read_bytes(path)
    if (found := features.in_container(data, source)) is not None:
        return drawn.read(found, plan)
    if is_workbook(data, source=source):
        rows = _in_table(read_table(path, header_hints=plain.HEADER_HINTS))
    else:
        text = decode(data, source=source)
        if (found := features.in_text(text, source)) is not None:
            return drawn.read(found, plan)
        if tv_query.recognises(text):
            rows = tv_query.read(text, source=source)
        else:
            text = tvstudy.with_whole_header(text)
            rows = _in_table(parse_table(text, source=source, header_hints=plain.HEADER_HINTS))
    return vetted(rows, plan, permits=permits)


def _in_table(table: Table) -> Rows:
    known = (read for recognises, read in _TABLE_FORMATS.items() if recognises(table))
    return next(known, plain.read)(table)
