"""Recognises a station file by its content, and reads it."""

from collections.abc import Mapping

from geodata.errors import InputError
from geodata.files import FilePath, decode, read_bytes
from geodata.rules.model import US, BandPlan
from geodata.stations import tv_query
from geodata.stations.model import DrawnAreas, Stations, usable_stations
from geodata.stations.polygons import drawn_areas, features_in_container, features_in_text
from geodata.stations.tables import read_station_table, station_hints, with_whole_tvstudy_header
from geodata.tables.read import parse_table, read_table
from geodata.tables.workbook import is_workbook


def read_stations(
    path: FilePath,
    *,
    plan: BandPlan = US,
    permits: bool = False,
    columns: Mapping[str, str] | None = None,
) -> Stations | DrawnAreas:
    """Read a list of transmitters, or a file of protected polygons.

    One `InputWarning` says how many rows were skipped and how many state no HAAT. `permits` keeps
    construction permits and special temporary authorities. `columns` is `columns.stations`.
    """
    source, data, given = str(path), read_bytes(path), columns or {}
    if (features := features_in_container(data, source)) is not None:
        return drawn_areas(features, source, plan, given)
    if is_workbook(data, source=source):
        table = read_table(path, header_hints=station_hints(given))
    else:
        text = decode(data, source=source)
        if (features := features_in_text(text, source)) is not None:
            return drawn_areas(features, source, plan, given)
        if tv_query.recognises(text):
            if given:
                raise InputError(
                    f"{source} is the FCC's TV Query text, whose fields are fixed. "
                    "Leave out columns.stations."
                )
            return usable_stations(tv_query.read(text, source=source), plan, permits=permits)
        text = with_whole_tvstudy_header(text)
        table = parse_table(text, source=source, header_hints=station_hints(given))
    return usable_stations(read_station_table(table, plan, given), plan, permits=permits)
