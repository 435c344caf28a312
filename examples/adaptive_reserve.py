"""A SimPy process that moves the reserve price towards the one that earns most.

aegis run --mechanism aegis-sg --set processes=examples/adaptive_reserve.py:adaptive_reserve
"""

from collections.abc import Generator
from typing import Any

import simpy

from testbed import Simulation

STEP = 0.02
AUCTIONS_PER_STEP = 2


def adaptive_reserve(sim: Simulation) -> Generator[simpy.Event, Any, None]:
    """Keep moving the reserve price the same way while revenue rises, and turn when it falls."""
    step, earlier = STEP, 0.0
    while True:
        revenue = 0.0
        for _ in range(AUCTIONS_PER_STEP):
            auction = yield sim.next_auction()
            revenue += auction.revenue
        if revenue < earlier:
            step = -step
        earlier = revenue
        sim.set_options(reserve_price=max(0.0, sim.options["reserve_price"] + step))
