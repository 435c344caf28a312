"""The data that a page embeds for its map. `web/js/run.js` reads them."""

import base64
import zlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from _aegis.arrays import Indices
from reports import layout
from reports.data import Basemap, Box, RunData
from reports.excerpt import (
    ChannelLists,
    Excerpt,
    Selection,
    drawn_edges,
    find_blockers,
    positions_in,
    read_excerpt,
    unpack,
)
from reports.layout import Placement
from reports.scenario_text import tv_reference
from reports.totals import Totals

# Columns of numbers as one compressed string. `web/js/packed.js` undoes it.

_WHOLE_TYPES = (np.uint8, np.uint16, np.int16, np.int32)


class Rounded(NamedTuple):
    """A column that needs only so many decimal places, and so packs as small whole numbers."""

    values: NDArray[np.float64]
    decimals: int


Columns = dict[str, NDArray[Any] | Rounded]


def pack(columns: Columns) -> dict[str, Any]:
    """Return the name, type and length of each column, and all of their bytes.

    A column's first bytes are stored together, then its second bytes, and so on. The high bytes
    hardly vary, so this deflates far better.
    """
    entries, planes = [], []
    for name, column in columns.items():
        numbers, scale = _whole(column) if isinstance(column, Rounded) else (column, None)
        values = _narrowed(numbers.ravel())
        entries.append([name, values.dtype.name, len(values), scale])
        planes.append(values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes())
    deflated = zlib.compress(b"".join(planes), 5)
    return {"layout": entries, "deflated": base64.b64encode(deflated).decode("ascii")}


def _whole(column: Rounded) -> tuple[NDArray[np.int64], tuple[int, int]]:
    """Return n, and a divisor and an offset: a value is (n + offset) / divisor, or NaN at n = 0."""
    divisor = 10**column.decimals
    known = np.isfinite(column.values)
    steps = np.rint(np.where(known, column.values, 0) * divisor).astype(np.int64)
    offset = int(steps.min(initial=0)) - 1
    return np.where(known, steps - offset, 0), (divisor, offset)


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Return the values in the smallest little-endian type that JavaScript has for them."""
    kind = values.dtype
    if kind.kind != "f":
        low, high = int(values.min(initial=0)), int(values.max(initial=0))
        fitting = (t for t in _WHOLE_TYPES if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
        kind = np.dtype(next(fitting, np.float64))
    return np.ascontiguousarray(values, kind.newbyteorder("<"))


# What happened in the periods that are drawn. In the page, each of those is a frame.

# `ENDINGS` in `web/js/site_panel.js` has the same order.
ENDINGS = ("expiry", "departure", "incumbent", "horizon")


def activity_columns(data: RunData, excerpt: Excerpt) -> Columns:
    """Return leases and losses, by site and then time, with all that they refer to."""
    drawn = np.full(len(data.sites), -1)
    drawn[excerpt.sites] = np.arange(len(excerpt.sites))
    leases = excerpt.lease_spans.during(excerpt.periods)
    losses = excerpt.loss_spans.during(excerpt.periods)
    lease_rows = excerpt.leases
    user, users = pd.factorize(
        np.concatenate([lease_rows["user"], excerpt.losses["user"]]).astype(np.int64)
    )
    bundles, bundle_start = _bundles_of(excerpt, users)
    fates = excerpt.users.set_index("user").loc[users]
    incumbents = _incumbents(data, excerpt.periods)
    blockers = find_blockers(data, excerpt)
    lists = {
        "lease.allocated": lease_rows["allocated"],
        "lease.used": lease_rows["used"],
        "bundle.channels": bundles["channels"],
        "incumbent.channels": incumbents["channels"],
    }
    return {
        **_frames(data.periods.iloc[excerpt.periods]),
        **_lease_terms(lease_rows),
        **_incumbent_terms(incumbents),
        **_channel_sets(lists, data.channels),
        "site.leases": np.bincount(drawn[leases.site], minlength=len(excerpt.sites)),
        "site.losses": np.bincount(drawn[losses.site], minlength=len(excerpt.sites)),
        "lease.first": leases.first,
        "lease.frames": leases.stop - leases.first,
        "lease.user": user[: len(leases)],
        "loss.frame": losses.first,
        "loss.user": user[len(leases) :],
        "loss.blockers": np.bincount(blockers.loss, minlength=len(losses)),
        "blocker.sitePlusOne": drawn[blockers.site] + 1,
        "blocker.channel": blockers.channel,
        "blocker.neighbour": blockers.neighbour,
        "user.number": users,
        "user.gaveUpH": fates["left_h"].where(fates["fate"] == "gave_up").to_numpy(np.float64),
        "user.bundles": np.diff(bundle_start),
        "bundle.value": bundles["value"].to_numpy(np.float32),
    }


def _bundles_of(excerpt: Excerpt, users: Indices) -> tuple[pd.DataFrame, Indices]:
    owner = positions_in(users, excerpt.bundles["user"])
    order = np.argsort(owner, kind="stable")
    start = np.searchsorted(owner[order], np.arange(len(users) + 1))
    return excerpt.bundles.iloc[order[start[0] :]], start


def _incumbents(data: RunData, periods: Indices) -> pd.DataFrame:
    time_h = data.periods["time_h"].to_numpy(float)[periods]
    # An end that is NaN sorts last, so such an incumbent never leaves.
    first = np.searchsorted(time_h, data.incumbents["start_h"].to_numpy(float))
    stop = np.searchsorted(time_h, data.incumbents["end_h"].to_numpy(float))
    return data.incumbents.assign(first=first, stop=stop)[first < stop]


def _frames(periods: pd.DataFrame) -> Columns:
    return {
        "frame.period": periods["period"].to_numpy(np.int64),
        "frame.timeH": periods["time_h"].to_numpy(np.float64),
        "frame.buyers": periods["buyers"].to_numpy(np.int64),
        "frame.winners": periods["winners"].to_numpy(np.int64),
        "frame.leases": periods["leases_active"].to_numpy(np.int64),
        "frame.allocated": periods["channels_allocated"].to_numpy(np.int64),
        "frame.used": periods["channels_used"].to_numpy(np.int64),
        "frame.welfare": periods["welfare"].to_numpy(np.float32),
        "frame.revenue": periods["revenue"].to_numpy(np.float32),
        "frame.welfarePerHour": periods["welfare_per_hour"].to_numpy(np.float32),
        "frame.revenuePerHour": periods["revenue_per_hour"].to_numpy(np.float32),
        "frame.mbps": periods["throughput_mbps"].to_numpy(np.float32),
    }


def _lease_terms(leases: pd.DataFrame) -> Columns:
    return {
        "lease.number": leases["lease"].to_numpy(np.int64),
        "lease.startH": leases["start_h"].to_numpy(np.float32),
        "lease.endH": leases["end_h"].to_numpy(np.float32),
        "lease.ending": pd.Index(ENDINGS).get_indexer(pd.Index(leases["ended_by"])),
        "lease.value": leases["value"].to_numpy(np.float32),
        "lease.payment": leases["payment"].to_numpy(np.float32),
        "lease.refund": leases["refund"].to_numpy(np.float32),
        "lease.interferenceDbm": leases["interference_dbm"].to_numpy(np.float32),
    }


def _incumbent_terms(incumbents: pd.DataFrame) -> Columns:
    return {
        "incumbent.number": incumbents["incumbent"].to_numpy(np.int64),
        "incumbent.lat": incumbents["lat"].to_numpy(np.float64),
        "incumbent.lon": incumbents["lon"].to_numpy(np.float64),
        "incumbent.radiusM": incumbents["radius_m"].to_numpy(np.float32),
        "incumbent.first": incumbents["first"].to_numpy(np.int64),
        "incumbent.stop": incumbents["stop"].to_numpy(np.int64),
    }


def _channel_sets(lists: "dict[str, pd.Series[str]]", channels: tuple[int, ...]) -> Columns:
    """Replace each list of channels with its number in one table of distinct sets."""
    texts = pd.concat([column.astype(object) for column in lists.values()])
    parsed = ChannelLists.parse(texts, channels)
    codes = np.split(parsed.code, np.cumsum([len(column) for column in lists.values()])[:-1])
    return dict(zip(lists, codes, strict=True)) | {
        "set.size": parsed.member.sum(axis=1),
        "set.channels": np.nonzero(parsed.member)[1],
    }


# What lies under the sites: coasts, towns, protected contours and the density grid.

# A wide sheet of coasts, with room for whole TV contours, and a close, finer one. Each is so many
# times as wide as the opening view, and at least so many km.
_SHEET_WIDTHS = ((8, 500), (3, 0))
_STEPS_PER_DEGREE = 100_000


def basemap_payload(basemap: Basemap, view: Box) -> dict[str, Any]:
    """Return the background of a map that shows no run, ready for JSON."""
    shapes: list[shapely.Geometry] = []
    records = _basemap_records(basemap, Placement(np.empty(0), np.empty(0), True, view), shapes)
    return {**records, "packed": pack(_shape_columns(shapes))}


def backdrop(data: RunData, placement: Placement) -> tuple[dict[str, Any], Columns]:
    """Return towns, contours and sheets of coasts as records, and their shapes as columns.

    A record names a shape by its number. `Shapes` in `web/js/canvas.js` reads the columns.
    """
    if not placement.geographic:
        return {"towns": [], "contours": [], "sheets": []}, _shape_columns([])
    shapes: list[shapely.Geometry] = []
    contours = [
        {
            **{key: row[key] for key in ("name", "kind", "channel", "shape")},
            "radiusKm": round(row["radius_km"], 3),
            "outline": _appended(shapes, row["outline"]),
            "closedArea": _appended(shapes, row["closed_area"]),
        }
        for row in layout.contours_to_draw(data, placement).to_dict("records")
    ]
    records = _basemap_records(data.basemap, placement, shapes)
    return {"contours": contours, **records}, _shape_columns(shapes)


def _basemap_records(
    basemap: Basemap, placement: Placement, shapes: list[shapely.Geometry]
) -> dict[str, Any]:
    """Return the towns and the sheets of coasts, and add the sheets' outlines to `shapes`."""
    sheets = [
        {
            "box": sheet.box,
            "accuracyM": sheet.coasts.accuracy_m,
            "credit": sheet.coasts.credit,
            "hasWater": sheet.has_water,
            "hasBorders": not sheet.coasts.borders.is_empty,
            "land": _appended(shapes, sheet.coasts.land),
            "lakes": _appended(shapes, sheet.coasts.lakes),
            "borders": _appended(shapes, sheet.coasts.borders),
        }
        for times, least_km in _SHEET_WIDTHS
        if (sheet := layout.coast_sheet(basemap, placement, times, least_km))
    ]
    towns = layout.towns_to_draw(basemap, placement)[
        ["name", "lat", "lon", "population", "radius_km"]
    ]
    return {"towns": towns.to_numpy().tolist(), "sheets": sheets}


def _appended(shapes: list[shapely.Geometry], shape: shapely.Geometry) -> int:
    """Append a shape, and return its number."""
    shapes.append(shape)
    return len(shapes) - 1


def density(placement: Placement, totals: Totals) -> tuple[dict[str, Any], Columns]:
    """Return the grid that all the sites are counted in, and the sums in each of its cells."""
    grid = layout.density_grid(placement, totals.users.by_site.join(totals.service.by_site))
    cells = grid.cells
    whole = ("column", "row", "sites", "asked", "unserved")
    return {"grid": {key: getattr(grid, key) for key in ("west", "south", "width", "height")}}, {
        **{f"cell.{name}": cells[name].to_numpy(np.int64) for name in whole},
        "cell.km2": cells["km2"].to_numpy(np.float32),
        "cell.leaseMbps": (cells["mbps"] / cells["lease_periods"]).to_numpy(np.float32),
    }


def _shape_columns(shapes: list[shapely.Geometry]) -> Columns:
    """Return each point as its step from the one before, since small numbers compress well."""
    lines, owner = layout.lines_of(shapes)
    points = np.rint(shapely.get_coordinates(lines) * _STEPS_PER_DEGREE).astype(np.int64)
    steps = np.diff(points, axis=0, prepend=0)
    return {
        "shape.lines": np.bincount(owner, minlength=len(shapes)),
        "line.points": shapely.get_num_coordinates(lines),
        "point.east": steps[:, 0],
        "point.north": steps[:, 1],
    }


# What the leases deliver to their clients, and what all of them together do to TV.

_CLIENT_STEPS_PER_DEGREE = 1_000_000


def service_columns(data: RunData, excerpt: Excerpt) -> Columns:
    """Return a row for each lease in each of its frames, in that order, and the sites' clients."""
    spans, table = excerpt.lease_spans.during(excerpt.periods), excerpt.service
    frames = spans.stop - spans.first
    lease = positions_in(excerpt.leases["lease"], table["lease"])
    frame = np.searchsorted(excerpt.periods, table["period"].to_numpy(np.intp) - 1)
    is_drawn = frame < spans.stop[lease]
    row = ((np.cumsum(frames) - frames)[lease] + frame - spans.first[lease])[is_drawn]
    table = table[is_drawn]

    def spread(values: NDArray[Any], decimals: int = 0) -> Rounded:
        column = np.full(frames.sum(), np.nan)
        column[row] = values
        return Rounded(column, decimals)

    interferer = table["interferer"].to_numpy(np.intp)
    drawn = positions_in(excerpt.sites, interferer)
    return {
        "service.mbps": spread(table["throughput_mbps"].to_numpy(float), 2),
        "service.sinrDb": spread(table["sinr_db"].to_numpy(float), 1),
        "service.airtime": spread(table["airtime"].to_numpy(float), 2),
        "service.linked": spread(table["clients_linked"].to_numpy(float)),
        # NaN for none, and -1 for a site that is not drawn.
        "service.interferer": spread(np.where(interferer < 0, np.nan, drawn)),
        **_client_columns(data, excerpt),
    }


def tv_points(
    data: RunData, placement: Placement, excerpt: Excerpt
) -> tuple[list[dict[Any, Any]], Columns]:
    """Return the stations, and each one's worst point in each frame, by frame and worst first."""
    table = data.tv_interference.dropna(subset="interference_db")
    table = table.assign(frame=positions_in(excerpt.periods + 1, table["period"]))
    table = table[table["frame"] >= 0].sort_values(
        ["frame", "interference_db"], ascending=[True, False]
    )
    station = ["name", "channel"]
    return table[station].drop_duplicates().to_dict("records"), {
        "frame.tvPoints": np.bincount(table["frame"], minlength=len(excerpt.periods)),
        "tv.station": table.groupby(station, sort=False).ngroup().to_numpy(),
        "tv.db": Rounded(table["interference_db"].to_numpy(float), 1),
        "tv.lat": table["lat"].to_numpy(np.float32),
        "tv.lon": placement.unwrap(table["lon"]).astype(np.float32),
    }


def _client_columns(data: RunData, excerpt: Excerpt) -> Columns:
    """Return each client's place in millionths of a degree from her site."""
    clients = data.clients(excerpt.sites).sort_values("site", kind="stable")
    site = clients["site"].to_numpy(np.intp)
    north, east = (
        clients[name].to_numpy(float) - data.sites[name].to_numpy(float)[site]
        for name in ("lat", "lon")
    )
    east = (east + 180) % 360 - 180
    drawn = np.searchsorted(excerpt.sites, site)
    return {
        "site.clients": np.bincount(drawn, minlength=len(excerpt.sites)),
        "client.north": np.rint(north * _CLIENT_STEPS_PER_DEGREE).astype(np.int64),
        "client.east": np.rint(east * _CLIENT_STEPS_PER_DEGREE).astype(np.int64),
    }


# What does not change during a run: positions, powers and their limits, regions and conflicts.

_OPTIONAL = {"height_m": "heightM", "azimuth_deg": "azimuthDeg", "beamwidth_deg": "beamwidthDeg"}


def site_columns(data: RunData, placement: Placement, sites: Indices) -> Columns:
    """Return positions, antennas, power by site and channel, and the radii of open channels."""
    power = data.max_eirp_dbm(sites)
    columns: Columns = {
        "site.x": placement.x[sites],
        "site.y": placement.y[sites],
        "site.powerDbm": power.astype(np.float32),
    }
    for name, key in _OPTIONAL.items():
        if name in data.sites:
            columns[f"site.{key}"] = data.sites[name].to_numpy(np.float32)[sites]
    if data.radius_m is not None:
        radius_m = np.nan_to_num(data.radius_m[sites][np.isfinite(power)])
        columns["site.radiusM"] = np.rint(radius_m).astype(np.int64)
    return columns


def power_limits(data: RunData, sites: Indices) -> tuple[list[dict[Any, Any]], Columns]:
    """Return the distinct things that limit a power, and which one does by site and channel."""
    table = data.power_limits(sites)
    if table is None:
        return [], {}
    named = table[["limit", "limited_by"]].astype(object).set_axis(["kind", "by"], axis=1)
    named["channel"] = table["station_channel"].fillna(0).astype(np.int64)
    haat_m = table["haat_m"].to_numpy(float).reshape(len(sites), -1)
    return named.drop_duplicates().to_dict("records"), {
        "limit.cause": named.groupby(list(named), sort=False).ngroup().to_numpy(),
        "limit.distanceKm": Rounded(table["distance_km"].to_numpy(float), 2),
        "limit.requiredKm": Rounded(table["required_km"].to_numpy(float), 2),
        "limit.forDbm": Rounded(table["for_eirp_dbm"].to_numpy(float), 1),
        "site.haatM": Rounded(np.fmax.reduce(haat_m, axis=1), 0),
    }


def operator_columns(data: RunData, sites: Indices) -> tuple[list[str], Columns]:
    """Return the named operators, the largest holder first, and each site's place among them."""
    if data.operators.empty:
        return [], {}
    ranked = data.operators.sort_values("channel_hours", ascending=False, kind="stable")["operator"]
    owners = data.sites["operator"].iloc[sites]
    names = pd.Index(ranked[ranked.isin(owners)])
    return names.tolist(), {"site.operator": names.get_indexer(pd.Index(owners))}


def edge_columns(data: RunData, sites: Indices) -> Columns:
    """Return the conflicts to draw, with a bit for each of their channels."""
    a, b, edge = drawn_edges(data, sites)
    member = unpack(data.conflict_masks[edge], len(data.channels))
    return {"edge.a": a, "edge.b": b, "edge.bits": np.packbits(member, axis=1, bitorder="little")}


def payload(totals: Totals, placement: Placement, selection: Selection) -> dict[str, Any]:
    """Return the selected part of a run, ready for JSON."""
    data = totals.data
    excerpt = read_excerpt(data, selection.sites, selection.periods)
    causes, columns = power_limits(data, selection.sites)
    records, shapes = backdrop(data, placement)
    columns |= shapes | site_columns(data, placement, selection.sites)
    tv_stations, points = tv_points(data, placement, excerpt)
    columns |= activity_columns(data, excerpt) | points
    operators, owners = operator_columns(data, selection.sites)
    columns |= owners
    if data.has_service:
        columns |= service_columns(data, excerpt)
    if not placement.geographic:
        columns |= edge_columns(data, selection.sites)
    elif selection.is_sample:
        grid, cells = density(placement, totals)
        records, columns = records | grid, columns | cells

    sites, mechanism = data.sites.iloc[selection.sites], data.mechanism
    linked = totals.service.user_mbps[totals.service.user_mbps > 0]
    return {
        "channels": [int(channel) for channel in data.channels],
        "ids": sites["id"].tolist(),
        "names": sites["name"].fillna("").tolist(),
        "antennas": sites["antenna"].tolist() if "antenna" in sites else None,
        "geographic": placement.geographic,
        "view": placement.view,
        "area": placement.area,
        "thinned": selection.is_sample,
        "radials": 0 if data.radius_m is None else data.radius_m.shape[2],
        "powerKnown": data.summary["power"] != "unknown",
        "causes": causes,
        "tvStations": tv_stations,
        "tvReference": tv_reference(data),
        "operators": operators,
        "syntheticStations": bool(data.summary["synthetic_stations"]),
        "thresholdDbm": data.setting("propagation.threshold_dbm"),
        "reservePrice": data.setting("auction.options.reserve_price", 0),
        "highMbps": float(np.quantile(linked, 0.9)) if len(linked) else 0,
        "whyLost": mechanism.why_lost,
        "exclusive": mechanism.exclusive,
        "auction": mechanism.auction,
        **records,
        "packed": pack(columns),
    }
