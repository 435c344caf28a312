"""The keys of `[propagation]`."""

from typing import Annotated, Literal

from pydantic import Field

from testbed.scenario import fields as f
from testbed.scenario.fields import key


class PropagationSection(f.Section):
    """How far a signal reaches, and so which sites conflict."""

    model: f.PluginSpec = key(
        "free-space", "Or log-distance, two-ray, egli, hata, longley-rice, file.py:function."
    )
    options: f.Options = key({}, "Parameters of the model.")
    threshold_dbm: f.Number = key(
        -68.0, "A region ends where the signal falls below this.", ge=-200, le=100
    )
    conflict: Annotated[Literal["overlap", "reach"], f.Word] = key(
        "overlap", 'Regions overlap; or "reach": a region covers the other site.'
    )
    tx_height_m: f.Number = key(10.0, "For sites that give no height.", gt=0, le=3000)
    rx_height_m: f.Number = key(1.5, "", gt=0, le=3000)
    terrain: f.Files = key(
        (), "SRTM or GeoTIFF files, or folders of them.", example=["N44W072.hgt"]
    )
    radials: f.Whole = key(36, "Directions per region, where they differ.", ge=4, le=720)
    interference_cutoff_db: Annotated[f.Number, Field(ge=0, le=200)] | None = key(
        None, "Signals farther below the threshold are summed on a coarse grid.", example=30
    )
    measured: f.File | None = key(
        None, "Edges, GraphML or signal strengths, in place of the geometry.", example="edges.csv"
    )
