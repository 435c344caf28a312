"""The coverage page: a map with a layer for each quantity. `web/js/coverage.js` draws them."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors
from numpy.typing import NDArray

from _aegis.arrays import Indices
from reports.data import Basemap
from reports.numerals import number, percent
from reports.page.document import OfflineMap, render_page
from reports.page.payload import Columns, Rounded, pack
from reports.palette import COLOURS, RAMP

Layer = NDArray[np.float32]

# A finer grid is thinned for the page, which a browser could not hold otherwise.
_MOST_CELLS = 2_000_000
# Per layer: its title, its unit, the decimals that the page keeps, and what it means.
_LAYERS = {
    "mbps": ("Throughput", "Mbit/s", 1, "What the strongest site would carry to its only client."),
    "signal_dbm": ("Signal", "dBm", 1, "From the strongest site, on its best channel."),
    "sinr_db": ("SINR", "dB", 1, "Signal over noise and interference, on that channel."),
    "site": ("Strongest site", "", 0, "A colour for each site; with many, colours repeat."),
    "open_channels": ("Open channels", "", 0, "What the rules leave open to a new site there."),
}
# Rounding for the page must not turn a slower link into none.
_SLOWEST_MBPS = 0.1


def findings(summary: Mapping[str, Any]) -> list[str]:
    """Return the map's totals as sentences."""
    covered_km2, area_km2 = summary["covered_km2"], summary["area_km2"]
    channel = "a channel" if summary["channel"] is None else f"channel {summary['channel']}"
    on_channel = "" if summary["channel"] is None else f" on {channel}"
    area = (
        f"Area covered{on_channel} in period {summary['period']:,}: a client would have a link in "
        f"{number(covered_km2)} km², {percent(covered_km2 / area_km2)} of the {number(area_km2)} "
        "km² mapped."
    )
    if not summary["people"]:
        return [area, "No town of 500 people or more lies on the map."]
    if (share := summary["people_with_channel_share"]) is None:
        return [area, "Open channels are known only at the sites, since spectrum.power gives them."]
    people = f"{percent(share)} of the {summary['people']:,} people in its towns"
    return [area, f"{people} have {channel} open at their town's centre."]


def coverage_html(
    layers: Mapping[str, Layer],
    sites: pd.DataFrame,
    summary: Mapping[str, Any],
    *,
    assumptions: Sequence[str],
    basemap: Basemap,
    version: str,
) -> str:
    """Return the page.

    Args:
        layers: By name, the values by row from the north and column from the west; NaN for none.
        sites: The `id`, `lat`, `lon` and `on_air` of the sites that the layer `site` counts from 0.
        summary: The grid's `bounds` and `resolution_m`, and what `findings` needs.
        assumptions: Phrases for the subtitle.
        basemap: The coasts and towns.
        version: The testbed's version.
    """
    step = math.ceil(math.sqrt(layers["mbps"].size / _MOST_CELLS))
    kept = np.ix_(*(_evenly(size, math.ceil(size / step)) for size in layers["mbps"].shape))
    shown = {name: layers[name][kept] for name in _LAYERS}
    np.maximum(shown["mbps"], _SLOWEST_MBPS, out=shown["mbps"], where=shown["mbps"] > 0)
    on_air = sites[sites["on_air"]]
    columns: Columns = {
        f"cell.{name}": Rounded(shown[name].astype(np.float64), decimals)
        for name, (_, _, decimals, _) in _LAYERS.items()
    }
    columns |= {f"site.{name}": on_air[name].to_numpy(np.float64) for name in ("lat", "lon")}
    data = {
        "bounds": summary["bounds"],
        "shape": shown["mbps"].shape,
        "packed": pack(columns),
        "ids": on_air["id"].to_dict(),
        "layers": [_legend(name, values) for name, values in shown.items()],
    }
    cells = f"cells of {summary['resolution_m']:,g} m"
    if step > 1:
        cells += f", of which this page shows one in {step} each way"
    return render_page(
        "coverage",
        version=version,
        maps=[OfflineMap(tuple(summary["bounds"]), basemap)],
        findings=findings(summary),
        subtitle=[f"{len(on_air):,} of {len(sites):,} sites on the air", *assumptions, cells],
        data=data,
    )


def qgis_style(mbps: Layer, band: int) -> str:
    """Return QML that shows the band of Mbit/s; QGIS would mix the first three bands as RGB."""
    (_, _, no_link), *classes = _legend("mbps", mbps)["classes"]
    # In QGIS a class is given by its upper end.
    highs = [*(low for low, _, _ in classes[1:]), "inf"]
    items = f'<item value="0" label="{no_link}" color="#ffffff" alpha="0"/>' + "".join(
        f'<item value="{high}" label="{label} Mbit/s" color="{colour}" alpha="255"/>'
        for high, (_, colour, label) in zip(highs, classes, strict=True)
    )
    return (
        f'<qgis version="3.22"><pipe><rasterrenderer type="singlebandpseudocolor" band="{band}" '
        f'opacity="0.8"><rastershader><colorrampshader colorRampType="DISCRETE">{items}'
        "</colorrampshader></rastershader></rasterrenderer></pipe></qgis>"
    )


def _evenly(size: int, count: int) -> Indices:
    """Return the middle index of each of `count` equal parts of `size`."""
    return ((np.arange(count) + 0.5) * size / count).astype(np.intp)


def _legend(name: str, values: Layer) -> dict[str, Any]:
    """Return a layer's words, and its classes as the least value, colour and label of each."""
    title, unit, decimals, meaning = _LAYERS[name]
    legend = {"name": name, "title": title, "unit": unit, "meaning": meaning}
    if name == "site":
        return legend | {"palette": [colors.to_hex(c) for c in colormaps["tab20"](range(20))]}
    lows = _class_lows(name, float(np.fmax.reduce(values, axis=None, initial=1)))
    labels = [_range(low, high, decimals) for low, high in pairwise(lows)]
    labels.append(f"{number(lows[-1])} or more")
    ramp = [RAMP[index] for index in _evenly(len(RAMP), len(lows))]
    below = {"mbps": "No link", "open_channels": "None"}.get(name, f"Below {number(lows[0])}")
    lowest = COLOURS["lost"] if name == "open_channels" else None
    return legend | {"classes": [(None, lowest, below), *zip(lows, ramp, labels, strict=True)]}


def _class_lows(name: str, most: float) -> Sequence[float]:
    """Return the lower end of each class, for a layer whose highest value is `most`."""
    if name == "signal_dbm":
        return range(-100, -40, 10)
    if name == "sinr_db":
        return (4, 9, 16, 21, 27)  # where 802.11af's MCS 0, 2, 4, 6 and 8 begin
    if name == "mbps":  # most links are slow, so the classes widen towards the top
        steps = [digit * 10**power for power in range(7) for digit in (1, 2, 5)]
        return [_SLOWEST_MBPS, *[step for step in steps if step <= most][1 - len(RAMP) :]]
    width = math.ceil(most / len(RAMP))
    return range(1, int(most) + 1, width)


def _range(low: float, next_low: float, decimals: int) -> str:
    high = next_low if decimals else next_low - 1
    if 0 < low < 1:
        return f"Under {number(high)}"
    return number(low) if high == low else f"{number(low)} to {number(high)}"
