"""The keys of `[service]`."""

from typing import Annotated

from pydantic import Field

from testbed.scenario import fields as f
from testbed.scenario.fields import key


class ServiceSection(f.Section):
    """Each site's clients, and the Mbit/s that they get."""

    clients: f.Whole = key(
        4, "Per site, evenly spaced around it. 0 turns service off.", ge=0, le=360
    )
    range_m: Annotated[f.Number, Field(ge=1, le=1e6)] | None = key(
        None,
        "From a site to its clients. Default: 200, or 2,000 if fixed, or less in small regions.",
        example=200,
    )
    clients_file: f.File | None = key(
        None, "Site, lat, lon and perhaps height_m of real clients.", example="clients.csv"
    )
    noise_figure_db: f.Number = key(7.0, "Of a client's receiver.", ge=0, le=100)
    rate: f.PluginSpec = key("802.11af", "From SINR to Mbit/s. Or shannon, file.py:function.")
