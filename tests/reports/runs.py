"""Runs made up, so that the right picture is known without simulating anything."""

import math

import numpy as np
import pandas as pd
import shapely
from pyproj import Geod

from reports import RunData
from reports.data import Basemap, MetricValue
from testbed.report_data import mechanism_traits

NAN = math.nan
SCENARIO = {"propagation": {"threshold_dbm": -68}, "auction": {"periods": 3}}
LEASE_COLUMNS = ["period", "user", "site", "end_h", "allocated", "used", "value", "payment"]
SERVICE_COLUMNS = [
    *("lease", "period", "site", "sinr_db", "airtime", "throughput_mbps"),
    *("clients_linked", "interferer"),
]
LIMIT_COLUMNS = [
    *("limit", "limited_by", "station_channel"),
    *("distance_km", "required_km", "for_eirp_dbm", "haat_m"),
]
OPERATOR_COLUMNS = ["operator", "sites", "channel_hours", "value", "payments", "throughput_mbps"]
# Two rows at a time, so that every test also reads its tables in several parts.
ROWS_AT_ONCE = 2


def make_run(
    sites,
    *,
    channels=(21, 22, 23),
    periods=3,
    closed=(),
    conflicts=(),
    leases=(),
    losses=(),
    bundles=None,
    incumbents=(),
    contours=(),
    towns=(),
    radii_m=(500,),
    service=(),
    clients=(),
    tv=(),
    operators=(),
    limits=None,
    coasts=None,
    columns=None,
    abroad=False,
    scenario=None,
    name="street",
    **summary,
):
    """Build a run of one-hour periods.

    sites: {id: (lat, lon)} or {id: (lat, lon, name)}; closed: (id, channel); conflicts: (id, id,
    channels); leases: LEASE_COLUMNS; losses: (period, user, id);
    bundles: {user: {channels: value}}; contours: (name, kind, channel, lat, lon, radius_km,
    closed_within_km), and then a shape and a polygon unless it is a circle; service:
    SERVICE_COLUMNS; clients: (id, lat, lon); tv: (name, channel, period, dB, lat, lon); limits:
    {(id, channel): LIMIT_COLUMNS}; columns: {table: {column: values}}, to add or to replace.
    """
    ids = list(sites)
    power = np.full((len(ids), len(channels)), 20.0)
    for site, channel in closed:
        power[ids.index(site), channels.index(channel)] = NAN
    site_table = pd.DataFrame(
        [(site, (*place, "")[2], *place[:2]) for site, place in sites.items()],
        columns=["id", "name", "lat", "lon"],
    ).join(pd.DataFrame(power, columns=[f"max_eirp_dbm_{c}" for c in channels]))

    lease_table = pd.DataFrame(leases, columns=LEASE_COLUMNS).assign(
        lease=range(1, len(leases) + 1),
        start_h=lambda table: table["period"].astype(float),
        refund=0.0,
        ended_by="expiry",
    )
    bids = pd.DataFrame(
        [(*lease[:3], True) for lease in leases] + [(*loss, False) for loss in losses],
        columns=["period", "user", "site", "won"],
    )
    users = bids[["user", "site"]].drop_duplicates("user")
    wanted = [(user, *bundle) for user, own in (bundles or {}).items() for bundle in own.items()]
    known = site_table["lat"].notna().all()
    served = users["user"].isin(lease_table["user"]).astype(int)
    tables = {
        "sites": site_table,
        "leases": lease_table,
        "interference": lease_table[["lease"]].assign(interference_dbm=NAN),
        "users": users.assign(left_h=NAN, fate="present", auctions=1, leases=served),
        "bundles": pd.DataFrame(wanted, columns=["user", "channels", "value"]),
        "events": bids.assign(event=np.where(bids["won"], "win", "loss")),
        "service": pd.DataFrame(service, columns=SERVICE_COLUMNS),
    }
    tables["periods"] = _periods(periods, lease_table, bids, tables["service"])
    for table, own in (columns or {}).items():
        tables[table] = tables[table].assign(**own)
    summary = _summary(lease_table, bids, conflicts) | summary
    scenario = SCENARIO | (scenario or {})
    places = pd.DataFrame(
        [(ids.index(c[0]), *c[1:]) for c in clients], columns=["site", "lat", "lon"]
    )

    def chunks(table, names):
        whole = tables[table][list(names)]
        return (whole.iloc[i : i + ROWS_AT_ONCE] for i in range(0, len(whole), ROWS_AT_ONCE))

    def power_limits(rows):
        unlimited = ("maximum", "the rules’ maximum", *[NAN] * 5)
        found = [limits.get((ids[row], c), unlimited) for row in rows for c in channels]
        return pd.DataFrame(found, columns=LIMIT_COLUMNS)

    return RunData(
        name=name,
        summary=summary,
        scenario=scenario,
        mechanism=mechanism_traits(summary["mechanism"]),
        planned_periods=scenario["auction"].get("periods", periods),
        lease_periods=scenario["auction"].get("lease_periods", 1),
        patience=3,
        metrics=_metrics(summary, tables["periods"]),
        channels=channels,
        bbox=None,
        is_outside_the_us=abroad,
        sites=tables["sites"],
        periods=tables["periods"],
        channel_totals=_channel_totals(channels, power, lease_table, periods),
        operators=pd.DataFrame(operators, columns=OPERATOR_COLUMNS),
        incumbents=pd.DataFrame(
            incumbents,
            columns=["incumbent", "lat", "lon", "radius_m", "channels", "start_h", "end_h"],
        ),
        contours=pd.DataFrame(
            [row if len(row) > 7 else (*row, "circle", circle(*row[3:6])) for row in contours],
            columns=[
                *("name", "kind", "channel", "lat", "lon"),
                *("radius_km", "closed_within_km", "shape", "outline"),
            ],
        ),
        tv_interference=pd.DataFrame(
            tv, columns=["name", "channel", "period", "interference_db", "lat", "lon"]
        ),
        basemap=Basemap(
            towns=pd.DataFrame(towns, columns=["name", "lat", "lon", "population"]).assign(
                radius_km=2.5
            ),
            coasts=lambda box: coasts,
        ),
        radius_m=(power[..., None] / 20 * radii_m).astype(np.float32) if known else None,
        **_adjacency(ids, channels, conflicts),
        chunks=chunks,
        power_limits=(lambda rows: None) if limits is None else power_limits,
        clients=lambda rows: places[places["site"].isin(rows)],
    )


def circle(lat, lon, radius_km):
    bearings, same = np.arange(180) * 2.0, np.ones(180)
    x, y, _ = Geod(ellps="WGS84").fwd(lon * same, lat * same, bearings, 1000 * radius_km * same)
    return shapely.Polygon(zip(x, y, strict=True))


def _metrics(summary, periods):
    def metric(name, label, unit, value, **flags):
        value = NAN if value is None else value
        return MetricValue(
            name=name, label=label, unit=unit, meaning="A meaning.", value=value, **flags
        )

    rates = ("throughput_mbps", "user_mbps_median", "user_mbps_p5")
    per_hour = periods["welfare_per_hour"].mean()
    return (
        metric("welfare_per_hour", "Welfare per hour", "value units/h", per_hour, leads=True),
        metric(
            "delivered_per_hour", "Delivered", "value units/h", summary.get("delivered_per_hour")
        ),
        *(metric(name, name, "Mbit/s", summary.get(name), leads=True) for name in rates),
        metric("unserved_share", "Unserved", "", summary.get("unserved_share"), share=True),
        metric("tv_interference_db", "TV", "dB", summary.get("tv_interference_db")),
        metric("welfare", "Sum of lease values", "value units", summary["welfare"]),
        metric("satisfaction", "Bids that won", "", summary["satisfaction"], share=True),
    )


def _channel_totals(channels, power, leases, periods):
    held_for = np.ceil(leases["end_h"].to_numpy(float)).clip(max=periods + 1) - leases["period"]

    def mean_holders(column):
        lists = [text.split() for text in leases[column]]
        return [
            held_for[[str(c) in own for own in lists]].sum() / max(1, periods) for c in channels
        ]

    return pd.DataFrame({"channel": channels}).assign(
        sites_open=np.isfinite(power).sum(axis=0),
        allocated=mean_holders("allocated"),
        used=mean_holders("used"),
        jain_index=NAN,
    )


def _adjacency(ids, channels, conflicts):
    words = -(-len(channels) // 64)
    position = {site: i for i, site in enumerate(ids)}
    rows = sorted(
        (position[x], position[y], sum(1 << channels.index(c) for c in set(on)))
        for a, b, on in conflicts
        for x, y in ((a, b), (b, a))
    )
    masks = [[bits >> 64 * word & (2**64 - 1) for word in range(words)] for *_, bits in rows]
    return {
        "conflict_start": np.searchsorted([row[0] for row in rows], np.arange(len(ids) + 1)),
        "conflict_neighbours": np.array([row[1] for row in rows], np.int32),
        "conflict_masks": np.array(masks, np.uint64).reshape(-1, words),
    }


def _periods(count, leases, bids, service):
    period = np.arange(1, count + 1)
    active = (leases["start_h"].to_numpy(float) <= period[:, None]) & (
        period[:, None] < leases["end_h"].to_numpy(float)
    )

    def per_period(table, weights=None):
        return np.bincount(table["period"].to_numpy(int), weights, count + 1)[1:]

    def channels(column):
        return active @ np.array([len(text.split()) for text in leases[column]], int)

    table = pd.DataFrame(
        {
            "period": period,
            "time_h": period.astype(float),
            "buyers": per_period(bids),
            "winners": per_period(leases),
            "welfare": per_period(leases, leases["value"].to_numpy(float)),
            "revenue": per_period(leases, leases["payment"].to_numpy(float)),
            "welfare_per_hour": active @ leases["value"].to_numpy(float),
            "revenue_per_hour": active @ leases["payment"].to_numpy(float),
            "throughput_mbps": per_period(service, service["throughput_mbps"].to_numpy(float))
            if len(service)
            else NAN,
            "leases_active": active.sum(axis=1),
            "channels_allocated": channels("allocated"),
            "channels_used": channels("used"),
        }
    )
    return table.assign(
        users_present=table["leases_active"] + table["buyers"] - table["winners"],
        satisfaction=table["winners"] / table["buyers"],
        interference_exceeded=NAN,
        delivered_per_hour=NAN,
    )


def _summary(leases, bids, conflicts):
    return {
        "version": "0.1.0",
        "seed": 1,
        "mechanism": "aegis-mp",
        "propagation": "free-space",
        "power": "rules",
        **dict.fromkeys(["partial", "synthetic_sites", "synthetic_stations", "anonymized"], False),
        **dict.fromkeys(["users_turned_away", "refunds"], 0),
        "users_arrived": bids["user"].nunique(),
        "conflicts": len(conflicts),
        "leases": len(leases),
        "welfare": float(leases["value"].sum()),
        "satisfaction": len(leases) / len(bids) if len(bids) else None,
    }


def street(**changes):
    """Two holders, and in the last period a loser for each reason that there is."""
    given = {
        "sites": {
            "holder": (39.950, -75.160, "Library"),
            "second": (39.950, -75.144, "School"),
            "blocked": (39.950, -75.152),
            "shut": (39.960, -75.160),
            "covered": (39.960, -75.144),
            "cheap": (39.940, -75.160),
            "empty": (39.940, -75.144),
        },
        "closed": [("shut", 21), ("shut", 22), ("shut", 23), ("empty", 23)],
        # `second` holds 23 as well, which `blocked` wants, but they do not conflict on it.
        "conflicts": [("holder", "blocked", [21, 22, 23]), ("second", "blocked", [22])],
        "leases": [
            (1, 1, "holder", 2.0, "23", "23", 0.25, 0.0),
            (2, 1, "holder", 4.0, "21 22", "21", 0.75, 0.125),
            (3, 2, "second", 3.5, "22 23", "22 23", 0.5, 0.5),
        ],
        "losses": [(3, 3, "blocked"), (3, 4, "shut"), (3, 5, "covered"), (3, 6, "cheap")],
        "bundles": {
            1: {"23": 0.25, "21": 0.75},
            2: {"22 23": 0.5},
            3: {"21": 0.5, "22 23": 0.375},
            5: {"23": 0.875},
            6: {"21": 0.0625},
        },
        "incumbents": [(7, 39.959, -75.144, 400, "23", 2.5, math.inf)],
        "contours": [
            ("WXYZ", "tv", 23, 40.05, -75.16, 9.0, 10.5),
            ("WABC", "tv", 24, 40.05, -75.20, 12.0, 16.0),
        ],
        "towns": [("Springfield", 39.955, -75.152, 60_000)],
    }
    return make_run(**given | changes)


def served_street(**changes):
    """The street, with what its leases deliver and what they do to TV."""
    given = {
        "service": [
            (1, 1, "holder", 2.5, 1.0, 0.0, 0, ""),
            (2, 2, "holder", 30.0, 1.0, 24.0, 2, ""),
            (2, 3, "holder", 12.34, 1.0, 3.6, 1, "second"),
            (3, 3, "second", 29.5, 1.0, 48.0, 1, "holder"),
        ],
        "clients": [
            ("holder", 39.953, -75.160),
            ("holder", 39.947, -75.160),
            ("second", 39.950, -75.141),
        ],
        "tv": [("WXYZ", 23, 1, -4.0, 39.957, -75.157), ("WXYZ", 23, 3, 2.5, 39.957, -75.149)],
        "throughput_mbps": 25.2,
        "user_mbps_median": 3.6,
        "user_mbps_p5": 0,
        "unserved_share": 0.4,
        "tv_interference_db": 2.5,
    }
    return street(**given | changes)


def owned_street(**changes):
    """The street under two operators, one with markup in her name, and a site that has none."""
    given = {
        "columns": {"sites": {"operator": ["<b>Town</b>", *["Co-op"] * 4, "<b>Town</b>", ""]}},
        "operators": [
            ("Co-op", 4, 1.0, 0.25, 0.25, 16.0),
            ("<b>Town</b>", 2, 4.0, 1.75, 0.25, 9.2),
            ("empty", 1, 0.0, 0.0, 0.0, 0.0),
        ],
    }
    return served_street(**given | changes)
