"""Recognise a station file by its content and read it."""

from geodata.files.archive import is_archive
from geodata.files.text import FilePath, decode, read_bytes
from geodata.stations.formats import google, plain, repack, tv_query
from geodata.stations.formats.rows import Rows, vetted
from geodata.stations.model import Stations
from geodata.tables.read import parse_table, read_table

_TABLE_FORMATS = {google.recognises: google.read, repack.recognises: repack.read}


def read_stations(path: FilePath) -> Stations:
    """Read a Google Spectrum Database list, FCC TV Query text, FCC repack list or plain table.

    One `InputWarning` says how many rows were skipped and how many needed the default HAAT.
    """
    return vetted(_rows(path))


def _rows(path: FilePath) -> Rows:
    data = read_bytes(path)
    if is_archive(data):
        table = read_table(path, header_hints=plain.HEADER_HINTS)
    else:
        text = decode(data, source=str(path))
        if tv_query.recognises(text):
            return tv_query.read(text, source=str(path))
        table = parse_table(text, source=str(path), header_hints=plain.HEADER_HINTS)
    known = (read for recognises, read in _TABLE_FORMATS.items() if recognises(table))
    return next(known, plain.read)(table)
