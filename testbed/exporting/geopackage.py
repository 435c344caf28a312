"""Writes layers as a GeoPackage, with default styles for QGIS."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from reports.palette import COLOURS
from testbed.exporting.layers import Layer

# Older releases of QGIS warn of a later version, which adds nothing that is used here.
_VERSION = "1.2"


def write_geopackage(path: Path, layers: Sequence[Layer], title: str) -> None:
    """Write a new file. Raises OSError if GDAL cannot."""
    # GDAL wants the extension, which a draft lacks, and it keeps a journal beside the file.
    # pyogrio reads some signs as parts of a URL, so a folder named with one is avoided.
    parent = None if set(str(path.parent)) & set("!#;?") else path.parent
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=parent) as folder:
        named = Path(folder, "layers.gpkg")
        try:
            for layer in layers:
                _write_layer(named, layer, title)
            _write_styles(named, [layer.name for layer in layers])
        except (DataSourceError, DataLayerError) as error:
            raise OSError(f"the disk may be full (GDAL: {error})") from error
        shutil.move(named, path)


def _write_layer(path: Path, layer: Layer, title: str) -> None:
    for number, batch in enumerate(layer.batches):
        pyogrio.write_dataframe(
            batch,
            path,
            layer=layer.name,
            driver="GPKG",
            geometry_type=layer.geometry_type,
            append=number > 0,
            dataset_options={"VERSION": _VERSION},
            layer_options={"DESCRIPTION": title},
        )
    _check_complete(path, layer.name, layer.rows)


def _check_complete(path: Path, name: str, rows: int) -> None:
    # GDAL only logs some failures, such as that of a layer's last write on a full disk.
    if pyogrio.read_info(path, layer=name)["features"] != rows:
        raise OSError(f"the disk may be full (the layer {name} is incomplete)")


def _write_styles(path: Path, names: Sequence[str]) -> None:
    """Add the table from which QGIS takes each layer's default style."""
    styles = {
        **dict.fromkeys(("f_table_catalog", "f_table_schema"), ""),
        "f_table_name": names,
        "f_geometry_column": "geom",
        "styleName": names,
        "styleQML": [f'<qgis version="3.22">{_STYLES[name]}</qgis>' for name in names],
        "styleSLD": "",
        "useAsDefault": True,
        **dict.fromkeys(("description", "owner", "ui"), ""),
        "update_time": pd.Timestamp(0, tz="UTC"),
    }
    pyogrio.write_dataframe(pd.DataFrame(styles), path, layer="layer_styles", driver="GPKG")
    _check_complete(path, "layer_styles", len(names))


def _rgba(colour: str, opacity: int = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(COLOURS[colour][1:]), opacity]))


def _symbol(kind: str, *, name: int = 0, **look: object) -> str:
    options = "".join(f'<Option name="{k}" value="{v}" type="QString"/>' for k, v in look.items())
    return (
        f'<symbol type="{kind}" name="{name}"><layer class="Simple{kind.title()}">'
        f'<Option type="Map">{options}</Option></layer></symbol>'
    )


def _single(symbol: str) -> str:
    return f'<renderer-v2 type="singleSymbol"><symbols>{symbol}</symbols></renderer-v2>'


def _dot(colour: str, size: float, name: int = 0) -> str:
    return _symbol("marker", name=name, color=_rgba(colour), outline_color="white", size=size)


def _outline(colour: str, opacity: int, width: float) -> str:
    """Return an area without a fill: dozens overlap, and even faint fills add up to a wall."""
    return _symbol("fill", style="no", outline_color=_rgba(colour, opacity), outline_width=width)


# In QML, the XML format of QGIS. Sizes are in millimetres.
_STYLES = {
    "sites": _single(_dot("vacant", 1.6)),
    "regions": _single(_outline("used", 90, 0.15)),
    "conflicts": _single(_symbol("line", line_color=_rgba("lost", 150), line_width=0.2)),
    "contours": _single(_outline("contour", 200, 0.3)),
    "leases": (
        '<renderer-v2 type="RuleRenderer"><rules key="leases">'
        '<rule key="used" symbol="0" label="every channel used" filter="used = allocated"/>'
        '<rule key="idle" symbol="1" label="some channels idle" filter="ELSE"/>'
        f"</rules><symbols>{_dot('used', 2.6)}{_dot('idle', 2.6, name=1)}</symbols></renderer-v2>"
        # Mode 2 takes the start and the end from separate fields.
        '<temporal enabled="1" mode="2" startField="start" endField="end"/>'
    ),
}
