"""The market and the uncertain assumptions of the studies under the preset `town`."""

import testbed

SITES, MECHANISM = "sites.count", "auction.mechanism"
THRESHOLD, EXPONENT = "propagation.threshold_dbm", "propagation.options.exponent"
LABELS = {
    "delivered_per_hour": "Value delivered per hour",
    "throughput_mbps": "Mbit/s, all users together",
    "welfare_per_hour": "Welfare per hour",
}

# A square of 10 km in Philadelphia. Nobody gives up, so every mechanism has the same users. Their
# stays are short, so that three hours fill the market.
SCENARIO = testbed.Scenario(
    preset="town",
    sites={"bbox": [-75.22, 39.91, -75.10, 40.0], "count": 1000},
    demand={"patience_hours": 1000, "mean_stay_hours": 1},
    auction={"duration_hours": 6, "warm_up_hours": 3},
)
UNCERTAIN = {
    EXPONENT: (2.4, 3.2),
    "propagation.actual.shadowing_db": (4, 10),
    THRESHOLD: (-95, -75),
    "service.range_m": (75, 250),
}
