"""A server that stands in for the real ones. No test here may reach those."""

import gzip
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

import numpy as np
import pyproj
import pytest

CONTOURS = "/bureaus/mb/databases/map/TV_service_contour_current.zip"
QUERY = "/fcc-bin/tvq"
TILE = "/elevation-tiles-prod/skadi/N44/N44W072.hgt.gz"

# One station, whose published contour is a circle of 12 km. Computed, it would be far wider.
STATION = (
    "|WXYZ |- |DTV|25 |ND |N |- |- |LIC |TOWN |NH |US |0000012345 |100. kW |- |300.0 |- |7 "
    "|N |44 |42 |0.0 |W |71 |30 |0.0 |OWNER | 0.00 km | 0.00 mi | 0.00 deg |900. m|H |- |- |- "
    "|50. |1 |- |25076f91 |- |\n"
)


def contour_archive():
    ones = np.ones(360)
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(
        -71.5 * ones, 44.7 * ones, np.arange(360.0), 12_000 * ones
    )
    header = "application_id|service|lms_application_id|dts_site_number|transmitter_site|"
    header += "|".join(map(str, range(360))) + "|^|\n"
    corners = "|".join(f"{y:.5f} ,{x:.5f}" for x, y in zip(lon, lat, strict=True))
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        record = f"0|DTV|25076f91|01|44.7 ,-71.5|{corners}|^|\n"
        archive.writestr("TV_service_contour_current.txt", header + record)
    return packed.getvalue()


def level_tile(metres):
    return gzip.compress(np.full((1201, 1201), metres, ">i2").tobytes(), 1)


class Handler(BaseHTTPRequestHandler):
    """Answers from `server.files`: with bytes, with a status, or by calling a function."""

    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.files.get(self.path.partition("?")[0], 404)
        if isinstance(answer, int):
            self.send_error(answer)
        elif callable(answer):
            answer(self)
        else:
            self.send(answer, len(answer))

    def send(self, data, length=None):
        self.send_response(200)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def mirror(monkeypatch):
    with ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.asked = f"http://127.0.0.1:{server.server_address[1]}", []
        server.files = {QUERY: STATION.encode(), CONTOURS: contour_archive(), TILE: level_tile(400)}
        monkeypatch.setenv("AEGIS_MIRROR", server.url)
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()
