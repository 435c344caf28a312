"""Sites and stations built by hand, for the tests of rules, power and stations."""

import re
import shlex
import warnings

import numpy as np
import pyproj
import pytest

from geodata.errors import InputError, InputWarning
from geodata.rules.rule_file import rules_for
from geodata.sites import Sites
from geodata.spectrum.power import Masts, apply_rules
from geodata.stations import Stations
from geodata.stations.curves import contour_km

WGS84 = pyproj.Geod(ellps="WGS84")


def sites_at(lat, lon, *, height_m=np.nan, ids=None):
    lat, lon, height_m = np.broadcast_arrays(np.atleast_1d(lat), lon, height_m)
    ids = [f"s{i}" for i in range(len(lat))] if ids is None else ids
    names = np.full(len(lat), "", object)
    return Sites(np.array(ids, object), names, *(x.astype(float) for x in (lat, lon, height_m)))


def named_sites(*ids):
    return sites_at(40 + np.arange(len(ids)) / 100, -75.0, ids=ids)


def sites_from(lat, lon, distance_km, *, azimuth=70.0, **more):
    """Sites at these geodesic distances from one point."""
    lat, lon, azimuth, km = np.broadcast_arrays(lat, lon, azimuth, np.atleast_1d(distance_km))
    to_lon, to_lat, _ = WGS84.fwd(*(x.astype(float) for x in (lon, lat, azimuth, km * 1000)))
    return sites_at(to_lat, to_lon, **more)


def stations_at(channel, lat, lon, *, erp_kw=100.0, haat_m=300.0, digital=True):
    columns = np.broadcast_arrays(np.atleast_1d(channel), lat, lon, erp_kw, haat_m, digital)
    names = np.array([f"K{i}" for i in range(len(columns[0]))], object)
    return Stations(names, *(column.copy() for column in columns))


def circle_km(stations):
    return contour_km(stations.channel, stations.erp_kw, stations.haat_m, stations.digital)


def answer_at(
    sites, tv, channels=None, rules="fcc-2012", device="portable", *, haat_m=None, **radio
):
    """The rules' answer at sites that are 10 m high unless they say otherwise."""
    found = rules_for(rules, device).for_radio(
        **{"max_eirp_dbm": None, "land_mobile": True} | radio
    )
    height_m = np.nan_to_num(sites.height_m, nan=10)
    haat_m = height_m if haat_m is None else np.broadcast_to(haat_m, height_m.shape).astype(float)
    masts = Masts(sites.lat, sites.lon, height_m, haat_m)
    return apply_rules(masts, tv, found, channels or found.default_channels)


def radii_km(polygon, lat, lon):
    """A polygon's distance from a point at each whole degree of azimuth."""
    corners = np.array(polygon.exterior.coords)
    azimuth, _, metres = WGS84.inv(*np.broadcast_arrays(lon, lat, *corners.T))
    return np.interp(np.arange(360), azimuth, metres / 1000, period=360)


def with_advice(read):
    """Reads with no settings, and then with those that end the first warning or error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        with pytest.raises((InputError, InputWarning)) as caught:
            read({})
        advice = re.search(r"""(?: ?--set (?:"[^"]*"|'[^']*'|\S+))+$""", str(caught.value))
        settings = (word.partition("=") for word in shlex.split(advice[0])[1::2])
        return read({key.split(".")[2]: value.strip('"') for key, _, value in settings})
