"""The keys of `[auction]`."""

from testbed.scenario import fields as f
from testbed.scenario.fields import key

MAX_PERIODS = 1_000_000


class AuctionSection(f.Section):
    """The mechanism and its timetable."""

    mechanism: f.PluginSpec = key(
        "aegis-mp",
        "Or aegis-sg, posted-price, vcg, optimal, crwdp, nsr-mp, veritas-ex, file.py:function.",
    )
    options: f.Options = key(
        {}, "Those of other mechanisms are ignored.", example={"strategy": "random"}
    )
    periods: f.Whole = key(48, "How many auctions are held.", ge=1, le=MAX_PERIODS)
    period_hours: f.Number = key(1.0, "", ge=1e-6, le=1e6)
    lease_periods: f.Count = key(1, "How long a lease lasts.")
