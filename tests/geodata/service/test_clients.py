import subprocess
import sys

import numpy as np
import pytest

from geodata.errors import InputError, InputWarning
from geodata.service.client_file import read_clients
from geodata.service.clients import client_positions, place_clients
from tests.geodata.scenes import GEOD, bound, sites_at, transmitters_of, with_sectors

SITES = with_sectors(sites_at([40, 41, 42], -75), [np.nan, 10, 200], [np.nan, 80, 360])


def read(folder, text):
    (folder / "clients.csv").write_text(text)
    return read_clients(folder / "clients.csv", SITES)


def test_clients_stand_evenly_around_a_site_or_across_its_sector():
    clients = place_clients(transmitters_of(bound("free-space"), SITES), count=4, range_m=300)
    site = np.repeat([0, 1, 2], 4)
    azimuth_deg, _, distance_m = GEOD.inv(
        SITES.lon[site], SITES.lat[site], clients.lon, clients.lat
    )
    around = [0, 90, 180, 270]
    assert azimuth_deg.round(6) % 360 == pytest.approx([*around, 340, 0, 20, 40, *around])
    assert distance_m == pytest.approx(300)
    sectors = {"azimuth_deg": SITES.azimuth_deg, "beamwidth_deg": SITES.beamwidth_deg}
    lat, lon = client_positions(SITES.lat, SITES.lon, count=4, range_m=300, **sectors)
    assert np.array_equal([lat.ravel(), lon.ravel()], [clients.lat, clients.lon])


def test_positions_need_no_numba():
    code = "import sys, geodata.service.clients; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_listed_clients_replace_the_generated_ones_of_their_own_site(tmp_path):
    listed = read(tmp_path, "site,lat,lon,height_m\ns2,42.001,-75,6\nS1,41,-75,\ns2,41.999,-75,\n")
    transmitters = transmitters_of(bound("free-space"), SITES)
    clients = place_clients(transmitters, count=2, range_m=300, listed=listed)
    assert clients.start.tolist() == [0, 2, 3, 5]
    assert clients.distance_m == pytest.approx([300, 300, 1, 111.07, 111.07], abs=0.01)
    assert clients.azimuth_deg == pytest.approx([0, 180, 10, 0, 180])
    assert clients.height_m.tolist() == [1.5, 1.5, 1.5, 6, 1.5]


def test_rows_that_give_no_client_are_reported_by_line(tmp_path):
    rows = ["s0,40.001,-75", "s9,40,-75", "s0,,", "s0,-40,-75", "s1,41.001,-75", ",40,-75"]
    with pytest.warns(InputWarning, match="4 rows were skipped .*line 4: no position"):
        listed = read(tmp_path, "\n".join(["site,lat,lon", *rows]))
    assert listed.site.tolist() == [0, 1]
    assert [(row.line, row.reason) for row in listed.skipped] == [
        (3, "its site is not among the run's sites"),
        (4, "no position"),
        (5, "more than 1,000 km from its site"),
        (7, "its site is not among the run's sites"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,lat,lon\n", "gives no client: it has no rows"),
        ("site,lat,lon\nx,40,-75\n", "gives no client: .*line 2: its site is not"),
        ("id,lat,lon\ns0,40,-75\n", "no column for the site"),
        ("site,street\ns0,Elm\n", "no column of latitude"),
    ],
)
def test_a_file_that_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
