"""One run in the paper's sense: a single auction with a buyer at every site, and its metrics.

Every mechanism gets the same market. Under a single-minded one each buyer declares her most
valuable bundle. That is the first she drew, a random bundle with a uniform value, so those
mechanisms face exactly the paper's single-minded buyers, and stay paired with the others.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from mechanisms.masks import sizes
from mechanisms.metrics import Metrics, utilization
from testbed.demand.model import DemandModel
from testbed.geometry.area import Area
from testbed.leasing.auctioneer import prepare_auction
from testbed.scenario import Scenario
from testbed.snapshot import market_on
from testbed.streams import Stream

HIGH_PRICE = 0.2
LOW_JAIN_INDEX = 0.3
PRICE_STEPS = np.arange(101) / 100

MEANS = ("welfare", "revenue", "satisfaction", "utilization")
COUNTS = (
    "buyers",
    "conflicts",
    "winners",
    "winners_eccentric",
    "winners_paying_nothing",
    "winners_paying_much",
    "channels_priced",
    "channels_unfair",
    "proven",
)
METRICS = (*MEANS, *COUNTS, "bound")


def hold_auction(area: Area, scenario: Scenario, *, detail: bool) -> dict[str, Any]:
    """Return the `METRICS`; with `detail`, also figures per channel and distributions."""
    market = market_on(area, scenario, DemandModel(scenario.demand))
    auction = prepare_auction(scenario.auction.mechanism, scenario.auction.options)
    outcome = auction(market, Stream.MECHANISM.of(scenario.seed))
    metrics = Metrics.of(market, outcome)
    price, jain = metrics.price_per_channel, metrics.jain_index
    figures: dict[str, Any] = {
        "welfare": metrics.welfare,
        "revenue": metrics.revenue if outcome.bound is None else None,  # the optimum sets no price
        "satisfaction": metrics.satisfaction,
        "utilization": float(metrics.used.mean()),
        "buyers": len(market),
        "conflicts": int(area.conflicts.edge_count),
        "winners": len(price),
        "winners_eccentric": int((metrics.eccentricity > 1).sum()),
        "winners_paying_nothing": int((price == 0).sum()),
        "winners_paying_much": int((price > HIGH_PRICE).sum()),
        "channels_priced": int((~np.isnan(jain)).sum()),
        "channels_unfair": int((jain < LOW_JAIN_INDEX).sum()),
        "proven": None if outcome.proven is None else int(outcome.proven),
        "bound": outcome.bound,
    }
    if detail:
        held = (sizes(masks[outcome.won]).tolist() for masks in (outcome.used, outcome.allocated))
        figures["channels"] = {
            "channel": list(market.channels),
            "open": (utilization(market.available, len(market.channels)) / len(market)).tolist(),
            "allocated": metrics.allocated.tolist(),
            "used": metrics.used.tolist(),
            "jain_index": [None if math.isnan(index) else index for index in jain.tolist()],
        }
        figures["paying_at_most"] = np.sort(price).searchsorted(PRICE_STEPS, "right").tolist()
        figures["holdings"] = [[*k, n] for k, n in sorted(Counter(zip(*held, strict=True)).items())]
    return figures
