"""The few sentences with which a report opens."""

import math
from dataclasses import dataclass, field
from typing import Any

from reports.data import RunData
from reports.mechanism_notes import notes_on
from reports.numerals import count, number, percent, rounded
from reports.tables.totals import Fates, Totals
from reports.text.assumptions import assumptions


@dataclass(frozen=True)
class Sentence:
    """A sentence in two parts, and where the page shows its evidence.

    Attributes:
        claim: The start of the sentence, which is the link.
        rest: What follows it, with the space or the comma between.
        target: The id of the element that the link leads to.
        view: What the link sets on the map.
    """

    claim: str
    rest: str
    target: str
    view: dict[str, Any] = field(default_factory=dict)


def findings(data: RunData, totals: Totals) -> list[Sentence]:
    """Return three to five findings. The last is the assumption that most limits the result."""
    found = [
        _throughput(data),
        _unserved(data, totals.fates),
        _idle(data, totals.airtime),
        _busiest(data),
    ]
    kept = [finding for finding in found if finding]
    if len(kept) < 3:
        kept.append(_open_channels(data))
    weakest = assumptions(data)[0]
    return [*kept, Sentence(weakest.claim, weakest.rest, "assumptions")]


def _throughput(data: RunData) -> Sentence | None:
    total, median, low = map(data.metric, ("throughput_mbps", "user_mbps_median", "user_mbps_p5"))
    if not data.summary["leases"] or math.isnan(total + median + low):
        return None
    worst = f"the worst-off 5% got {rounded(low)} Mbit/s or less"
    if not low:  # "5% got nothing" would hide how many more did
        worst = f"{percent(data.metric('unserved_share'))} of those present got nothing"
    return Sentence(
        f"The median user got {rounded(median)} Mbit/s",
        f", and {worst}; all sites together carried {rounded(total)} Mbit/s on average.",
        "map",
        {"view": "throughput", "channel": None},
    )


def _unserved(data: RunData, fates: Fates) -> Sentence:
    asked = fates.served + fates.unserved
    if not asked:
        arrived = count(fates.never_bid, "user")
        rest = f": {arrived} arrived in {count(len(data.periods), 'period')}."
        return Sentence("Nobody asked for a lease", rest, "chart-users")
    if not fates.unserved:
        shared = "" if notes_on(data).exclusive else ", since those who conflict take turns"
        rest = f", {count(asked, 'user')} in all{shared}."
        return Sentence("Every user who asked got channels", rest, "chart-fates")
    others = {"incumbents": len(data.incumbents), "their own bids": data.setting("demand.bidder")}
    rivals = " or ".join(["rivals", *(name for name, present in others.items() if present)])
    causes = [
        (fates.no_channel, "for lack of open channels"),
        (fates.rivals, f"through {rivals}"),
        *([(fates.reserve, "because of the reserve price")] if fates.reserve else []),
    ]
    parts = [f"{number(users) if users else 'none'} {why}" for users, why in sorted(causes)[::-1]]
    return Sentence(
        f"{percent(fates.unserved / asked)} of users never got a lease",
        f" ({fates.unserved:,} of the {asked:,} who asked): "
        f"{', '.join(parts[:-1])} and {parts[-1]}.",
        "chart-fates",
    )


def _idle(data: RunData, airtime: float) -> Sentence | None:
    allocated, used = (data.periods[f"channels_{kind}"].mean() for kind in ("allocated", "used"))
    if not allocated > 0:
        return None
    if not notes_on(data).exclusive and airtime < 1:
        rest = f", but a user had hers for only {percent(airtime)} of the time on average."
        return Sentence("No channel was held idle", rest, "chart-channels")
    if used == allocated:
        rest = f": all {rounded(allocated)} that sites held in the average period were in use."
        return Sentence("No allocated channel lay idle", rest, "chart-channels")
    return Sentence(
        f"{percent(1 - used / allocated)} of the allocated channels lay idle",
        f": in the average period sites held {rounded(allocated)} channels and used "
        f"{rounded(used)}.",
        "chart-channels",
    )


def _busiest(data: RunData) -> Sentence | None:
    channel = data.busiest_channel
    totals = data.channel_totals.set_index("channel").loc[[channel]].iloc[0]
    if not totals["allocated"] > 0:
        return None
    return Sentence(
        f"Channel {channel} was the busiest",
        f": of the {count(totals['sites_open'], 'site')} where it is open, "
        f"{rounded(totals['allocated'])} held it and {rounded(totals['used'])} used it in the "
        "average period.",
        "map",
        {"view": "leases", "channel": channel},
    )


def _open_channels(data: RunData) -> Sentence:
    per_site = data.is_open.sum(axis=1)
    shut = int((per_site == 0).sum())
    return Sentence(
        f"The average site has {rounded(per_site.mean())} of "
        f"{count(len(data.channels), 'channel')} open",
        f", and there is none at {count(shut, 'site')}." if shut else ", and every site has some.",
        "map",
    )
