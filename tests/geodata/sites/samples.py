"""The same two sites in every format."""

import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pyogrio.raw
import shapely

A, B = "02:00:00:00:00:0A", "02:00:00:00:00:0B"
SITES = [(A, "Café & Co", 39.95, -75.16), (B, "007", 39.96, -75.17)]
HEADER = ("id", "name", "lat", "lon")


def listed(sites):
    return list(zip(sites.ids, sites.names, sites.lat.tolist(), sites.lon.tolist(), strict=True))


def skips(sites):
    return [(entry.line, entry.reason) for entry in sites.skipped]


def each(template, *, escape=False):
    return "\n".join(
        template.format(id=i, name=name.replace("&", "&amp;") if escape else name, lat=lat, lon=lon)
        for i, name, lat, lon in SITES
    )


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def point(x, y):
    return {"type": "Point", "coordinates": [x, y]}


def collection(features, /, **members):
    lines = ",\n".join(map(json.dumps, features))
    rest = "".join(f', "{name}": {json.dumps(value)}' for name, value in members.items())
    return f'{{"type": "FeatureCollection", "features": [\n{lines}]{rest}}}'


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def write_gis(path, *, shapes=None, crs="EPSG:4326", kind="Point", **options):
    ids, names, lat, lon = zip(*SITES, strict=True)
    geometry = shapely.to_wkb(shapely.points(lon, lat) if shapes is None else shapes)
    columns = [np.array(ids, dtype=object), np.array(names, dtype=object)]
    pyogrio.raw.write(
        path, geometry, columns, ["id", "name"], geometry_type=kind, crs=crs, **options
    )
    return path


CSV = "id,name,lat,lon\n" + each("{id},{name},{lat},{lon}")
WIGLE = (
    "WigleWifi-1.4,appRelease=2.0,model=x,release=9,device=x,display=x,board=x,brand=x\n"
    "MAC,SSID,AuthMode,FirstSeen,Channel,RSSI,CurrentLatitude,CurrentLongitude,AltitudeMeters,"
    "AccuracyMeters,Type\n"
) + each("{id},{name},[ESS],2024-01-01 10:00:00,6,-60,{lat},{lon},35,4,WIFI")
FEATURES = [feature(point(lon, lat), id=i, name=name) for i, name, lat, lon in SITES]
KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>\n{}</Folder></Document></kml>'
PLACEMARKS = KML.format(
    each(
        '<Placemark><name>{name}</name><ExtendedData><Data name="id"><value>{id}</value></Data>'
        "</ExtendedData><Point><coordinates> {lon},{lat},120 </coordinates></Point></Placemark>",
        escape=True,
    )
)
NETXML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE detection-run SYSTEM "kismet-3.1.0.dtd">\n'
    "<detection-run>\n{}</detection-run>"
)
NETWORK = (
    '<wireless-network type="infrastructure"><SSID><essid>{name}</essid></SSID><BSSID>{id}</BSSID>'
    "<wireless-client><gps-info><peak-lat>1</peak-lat><peak-lon>1</peak-lon></gps-info>"
    "</wireless-client><gps-info><avg-lat>2</avg-lat><avg-lon>2</avg-lon><peak-lat>{lat}</peak-lat>"
    "<peak-lon>{lon}</peak-lon><peak-alt>35</peak-alt></gps-info></wireless-network>"
)
API = [
    {"trilat": lat, "trilong": lon, "ssid": name, "netid": i, "name": "remark", "type": "infra"}
    for i, name, lat, lon in SITES
]

TEXTS = {
    "csv": CSV,
    "csv with a bracketed title": "[Draft] hotspots\n" + CSV,
    "wigle": WIGLE,
    "wigle api csv": "trilat,trilong,ssid,transid,netid\n" + each("{lat},{lon},{name},1,{id}"),
    "wigle api json": json.dumps({"success": True, "results": API, "resultCount": 2}),
    "json list": json.dumps(API, indent=2),
    "json under any name": json.dumps({"tags": ["x"], "access_points": API}),
    "json lines": "\n".join(map(json.dumps, API)),
    "json with nested position": json.dumps(
        [
            {"id": i, "name": name, "location": {"latitude": str(lat), "longitude": str(lon)}}
            for i, name, lat, lon in SITES
        ]
    ),
    "arcgis json": json.dumps(
        {
            "spatialReference": {"wkid": 4326},
            "features": [
                {"attributes": {"ID": i, "NAME": name}, "geometry": {"x": lon, "y": lat}}
                for i, name, lat, lon in SITES
            ],
        }
    ),
    "geojson": collection(FEATURES),
    "geojson sequence": "".join(f"\x1e{json.dumps(one)}\n" for one in FEATURES),
    "geojson with feature ids": collection(
        feature(point(lon, lat), name=name) | {"id": i} for i, name, lat, lon in SITES
    ),
    "geojson with null geometry": collection(
        feature(None, **dict(zip(HEADER, site, strict=True))) for site in SITES
    ),
    "kml": PLACEMARKS,
    "wigle kml": KML.format(
        each(
            "<Placemark><name><![CDATA[{name}]]></name><description>Network ID: {id}Encryption: "
            "WPA2Signal: -82.0Type: WIFI</description><Point><coordinates>{lon},{lat}</coordinates>"
            "</Point></Placemark>"
        )
    ),
    "netxml": NETXML.format(each(NETWORK, escape=True)),
}
PACKED = {
    "gzipped wigle": gzip.compress(WIGLE.encode(), mtime=0),
    "kmz": zipped({"doc.kml": PLACEMARKS, "files/icon.png": b"\x89PNG"}),
    "zipped csv": zipped({"a/sites.csv": CSV, "__MACOSX/a/._sites.csv": "", "README.txt": "Hi"}),
    "xlsx": workbook(Notes=[["About the names"]], Data=[["Hotspots"], [], HEADER, *SITES]),
}


def with_positions(header, *rows):
    lines = (f"{row},50.{number},8" for number, row in enumerate(rows, start=1))
    return "\n".join([f"{header},lat,lon", *lines])


def feature_at(lon, lat, **properties):
    geometry = {"type": "Point", "coordinates": [lon, lat]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
