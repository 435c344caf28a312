"""The lists of protected entities that the Google Spectrum Database published."""

from dataclasses import replace

import numpy as np

from geodata.stations.formats import plain
from geodata.stations.formats.rows import Rows
from geodata.tables.read import Table


def recognises(table: Table) -> bool:
    """Return whether the table has this format's own columns."""
    return all(table.find(name) is not None for name in ("entity_type", "erp_watts"))


def read(table: Table) -> Rows:
    """Read the transmitters. The same columns also carry microphones, links and receive sites."""
    rows = plain.read(table)
    entities = [text.upper() for text in plain.texts(table, "entity_type")]
    # TV_TRANSLATOR marks where a translator listens; where it transmits is a TV_US row.
    other = [not text.startswith("TV") or text == "TV_TRANSLATOR" for text in entities]
    faults = {"an entity that is not a TV transmitter": np.array(other, bool), **rows.faults}
    return replace(rows, faults=faults, us_channels=True)
