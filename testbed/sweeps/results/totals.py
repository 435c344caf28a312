"""What a sweep keeps of each run."""

from typing import Any

from testbed.geometry.area import Area
from testbed.scenario import Scenario
from testbed.simulation import swept_metrics

COUNTS = ("sites", "conflicts", "bids", "leases")
METRICS = (
    *COUNTS,
    "welfare",
    "revenue",
    "satisfaction",
    "idle_share",
    "eccentricity",
    "price_per_channel",
    "interference_exceeded",
)


def lease_totals(area: Area, scenario: Scenario, *, warm_up: int) -> dict[str, Any]:
    """Simulate, and total the periods after the first `warm_up`."""
    totals = swept_metrics(area, scenario, warm_up=warm_up)
    return {name: totals[name] for name in METRICS}
