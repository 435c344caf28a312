"""The page of a calibration: the models' ranking, loss against distance, and a map of residuals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from _aegis.arrays import Floats
from reports.data import Basemap, Box
from reports.figures.style import styled, svg_url
from reports.page.document import OfflineMap, render_page
from reports.palette import COLOURS

_MOST_CHARTED = 2000
_MOST_MAPPED = 20_000
_DISTANCE_BINS = 24


class Curve(NamedTuple):
    """A model's predicted loss at each spot, and the offset that was fitted to it there."""

    model: str
    predicted_db: Floats
    offset_db: Floats


def calibration_html(
    result: Mapping[str, Any],
    spots: pd.DataFrame,
    curves: Sequence[Curve],
    *,
    view: Box,
    basemap: Basemap,
    scenario_toml: str,
    version: str,
) -> str:
    """Return the page. `result` is the calibration as JSON, and `view` the box of its map."""
    has_power = result["fit"]["offset_db"] is not None
    with styled():
        charts = {curve.model: _chart(spots, curve, has_power=has_power) for curve in curves}
    return render_page(
        "calibration",
        version=version,
        maps=[OfflineMap(view, basemap)],
        has_power=has_power,
        charts=charts,
        residuals=_residuals(spots, view),
        scenario_toml=scenario_toml,
        **result,
    )


def _chart(spots: pd.DataFrame, curve: Curve, *, has_power: bool) -> str:
    """Draw the measured loss, and the model's median over the spots at each distance."""
    # Without a power the readings have no level, so they are moved to the model's.
    loss_db = spots["loss_db"] - (0 if has_power else curve.offset_db)
    table = spots.assign(loss_db=loss_db, predicted_db=curve.predicted_db)
    shown = _at_most(table, _MOST_CHARTED)
    figure = Figure(figsize=(4, 2.8))
    axes = figure.subplots()
    for censored, label, marker, colour in (
        (False, "measured", "o", "vacant"),
        (True, "at least this", "^", "idle"),
    ):
        if len(some := shown[shown["censored"] == censored]):
            look: dict[str, Any] = {"label": label, "marker": marker, "color": COLOURS[colour]}
            x, y = some["distance_m"], some["loss_db"]
            axes.scatter(x, y, 7, linewidths=0, alpha=0.6, rasterized=True, **look)
    bins = pd.cut(np.log(table["distance_m"]), _DISTANCE_BINS, labels=False)
    median = table.groupby(bins)[["distance_m", "predicted_db"]].median()
    axes.plot(*median.to_numpy().T, color=COLOURS["lost"], linestyle="--", label="model")
    if has_power:
        moved_db = median["predicted_db"] + curve.offset_db[0]
        axes.plot(median["distance_m"], moved_db, color=COLOURS["used"], label="with its offset")
    label = "Path loss (dB)" if has_power else "Loss, at the model’s level (dB)"
    axes.set(xscale="log", xlabel="Distance (m)", ylabel=label)
    axes.set_ylim(loss_db.min() - 20, loss_db.max() + 15)
    decades = np.ptp(np.log10(table["distance_m"]))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres:,.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.legend(loc="upper left")
    return svg_url(figure)


def _residuals(spots: pd.DataFrame, view: Box) -> dict[str, Any]:
    """Return the map's data: the sites, and a row of numbers for each spot that it shows."""
    shown = _at_most(spots, _MOST_MAPPED)
    middle = (view[0] + view[2]) / 2
    for name in ("tx_lon", "rx_lon"):  # Across longitude 180 the map runs on eastward.
        shown[name] -= 360 * np.round((shown[name] - middle) / 360)
    sites = shown.groupby("site")[["tx_lat", "tx_lon"]].first()
    rows = shown[["rx_lat", "rx_lon"]].round(6)
    rows["residual_db"] = shown["residual_db"].round(1)
    rows["site"] = sites.index.get_indexer(pd.Index(shown["site"]))
    rows["censored"] = shown["censored"]
    listed = list(rows.itertuples(index=False, name=None))
    return {"sites": list(sites.itertuples(name=None)), "spots": listed}


def _at_most(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return rows in a random order, so that no site is drawn over the others."""
    return table.sample(min(count, len(table)), random_state=0)
