"""The keys of `[sites]`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from geodata.limits import MAX_SITES
from testbed.scenario import fields as f
from testbed.scenario.fields import key

DEFAULT_SITE_COUNT = 1000
PAPER_BBOX = (-76.578, 39.641, -74.872, 40.422)


class SitesSection(f.Section):
    """Where the access points are."""

    file: f.SiteSource | None = key(None, "Without a file, sites are generated.", example="aps.csv")
    count: Annotated[f.Whole, Field(ge=1, le=MAX_SITES)] | None = key(
        None, "How many to generate, or to sample from the file.", example=DEFAULT_SITE_COUNT
    )
    bbox: f.Box | None = key(
        None, "West, south, east, north: generate here, or crop the file.", example=PAPER_BBOX
    )
    place: f.Name | None = key(
        None, "A town, in place of bbox: generate around it, or crop the file.", example="Nairobi"
    )
    radius_km: Annotated[f.Number, Field(ge=0.01, le=5000)] | None = key(
        None, "From the town's centre to the box's edges. Default: by its size.", example=10.0
    )
    anonymize: bool = key(False, "Leave names and ids (MAC addresses) out of all that is written.")
    lat_column: f.Name | None = key(None, "Columns are found by name, unless given.", example="y")
    lon_column: f.Name | None = key(None, "", example="x")
    id_column: f.Name | None = key(None, "", example="serial")
    name_column: f.Name | None = key(None, "", example="label")
    height_column: f.Name | None = key(None, "Antenna height above ground, m.", example="mast_m")
    crs: f.Name | None = key(None, "For projected coordinates.", example="EPSG:2263")
    layer: f.Name | None = key(None, "For a file with several layers or sheets.", example="aps")
    encoding: f.Name | None = key(None, "For text in a code page.", example="cp1252")

    @model_validator(mode="after")
    def _one_area(self) -> Self:
        if self.place and self.bbox:
            raise ValueError("place and bbox both give the area, so leave one of them out")
        if self.radius_km and not self.place:
            raise ValueError("radius_km is measured from a town, so it needs place")
        return self
