"""Short warnings above the map."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from reports.data import RunData
from reports.layout import thinning
from reports.layout.placement import Placement
from reports.numerals import count, number


@dataclass(frozen=True)
class Notice:
    """A label and a sentence. With a `view`, a link after them sets the map to that."""

    label: str
    text: str
    is_alert: bool = False
    view: dict[str, Any] = field(default_factory=dict, compare=False)


def run_notices(data: RunData) -> Iterator[Notice]:
    """Yield what a reader must know before she trusts the figures."""
    if data.summary["partial"]:
        done = f"{len(data.periods):,} of {number(data.planned_periods)}"
        yield Notice("Partial run", f"It was stopped after {done} periods.")
    if made_up := synthetic_inputs(data):
        yield Notice("Synthetic", f"The {made_up} are generated from the seed, not real.")
    if data.tv_interference["interference_db"].notna().any():
        yield _tv_notice(data.tv_interference)


def _tv_notice(table: pd.DataFrame) -> Notice:
    worst = table.iloc[int(table["interference_db"].argmax())]
    db = round(float(worst["interference_db"]), 1)
    over = table[table["interference_db"].round(1) > 0]
    where = f"{worst['name']}, channel {worst['channel']}"
    view = {
        "view": "leases",
        "channel": int(worst["channel"]),
        "period": int(worst["period"]),
        "place": [float(worst["lat"]), float(worst["lon"])],
    }
    limit = "what one device at the rules’ limit causes"
    if over.empty:
        text = f"The sum stays within {limit}: {number(db)} dB at worst ({where})."
    else:
        contours = count(len(over.groupby(["name", "channel"])), "contour")
        text = f"At {contours} the sum is up to {number(db)} dB above {limit} ({where})."
    return Notice("Interference to TV", text, is_alert=not over.empty, view=view)


def synthetic_inputs(data: RunData) -> str:
    """Return "sites", "TV stations", both or nothing."""
    kinds = {"synthetic_sites": "sites", "synthetic_stations": "TV stations"}
    return " and ".join(kind for flag, kind in kinds.items() if data.summary[flag])


def map_notices(
    data: RunData, placement: Placement, selection: thinning.Selection
) -> Iterator[Notice]:
    """Yield what the map leaves out, or shows in an unusual way."""
    parts, conflicts = [], data.summary["conflicts"]
    if selection.is_sample:
        parts.append(f"a random {len(selection.sites):,} of the {selection.all_sites:,} sites")
    if len(selection.periods) < selection.all_periods:
        parts.append(f"{len(selection.periods):,} of the {selection.all_periods:,} periods")
    if not placement.geographic and conflicts > thinning.MAX_EDGES:
        parts.append(f"at most {thinning.MAX_EDGES:,} of the {conflicts:,} conflicts")
    if parts:
        has_density = selection.is_sample and placement.geographic
        whole = "The density views, totals and charts" if has_density else "Totals and charts"
        yield Notice("Thinned", f"The map marks {' and '.join(parts)}. {whole} cover them all.")
    if not placement.geographic:
        text = "The conflict graph is drawn instead. Its distances mean nothing."
        yield Notice("No coordinates", text)
    if placement.outliers:
        left_out = count(placement.outliers, "far-off site")
        yield Notice("Outliers", f"The map opens without {left_out}.")
