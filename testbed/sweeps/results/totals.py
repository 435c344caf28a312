"""What a sweep keeps of each run."""

from typing import Any

from testbed.geometry.area import Area
from testbed.results.summary import period_totals
from testbed.scenario import Scenario
from testbed.simulation import simulate_on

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
    run = simulate_on(area, scenario)
    periods = run.periods.iloc[warm_up:]
    leases = int(periods.winners.sum())
    per_lease = {
        name: float((periods[name] * periods.winners).sum() / leases) if leases else None
        for name in ("eccentricity", "price_per_channel")
    }
    return {
        "sites": run.summary["sites"],
        "conflicts": run.summary["conflicts"],
        "bids": int(periods.buyers.sum()),
        "leases": leases,
        **period_totals(periods),
        **per_lease,
    }
