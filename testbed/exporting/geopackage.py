"""Writes layers as a GeoPackage, for QGIS and other GIS."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from testbed.exporting.layers import Layer

# Older releases of QGIS warn of a later version, which adds nothing that is used here.
_VERSION = "1.2"


def write_geopackage(path: Path, layers: Iterable[Layer], title: str) -> None:
    """Write a new file. Raises OSError if GDAL cannot."""
    # GDAL wants the extension, which a draft lacks, and it keeps a journal beside the file.
    # pyogrio reads some signs as parts of a URL, so a folder named with one is avoided.
    parent = None if set(str(path.parent)) & set("!#;?") else path.parent
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=parent) as folder:
        named = Path(folder, "layers.gpkg")
        try:
            for layer in layers:
                _write_layer(named, layer, title)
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
    # GDAL only logs some failures, such as that of a layer's last write on a full disk.
    if pyogrio.read_info(path, layer=layer.name)["features"] != layer.rows:
        raise OSError(f"the disk may be full (the layer {layer.name} is incomplete)")
