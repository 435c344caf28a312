"""The event log: everything in the ledger, in the order in which it happened."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mechanisms.market import owners
from testbed.leasing.book import EndedBy
from testbed.leasing.crowd import NOWHERE, Fate
from testbed.results.ledger import Ledger, labelled

EVENTS = (
    "expiry",
    "departure",
    "incumbent_end",
    "incumbent_start",
    "revocation",
    "arrival",
    "turned_away",
    "win",
    "loss",
    "give_up",
    "horizon",
)
"""The kinds of event, in their order at one instant."""

_NUMBERED = ("user", "period", "lease", "incumbent")
Block = dict[str, Any]


def event_table(ledger: Ledger) -> pd.DataFrame:
    """Return a row per event."""
    blocks = _blocks(ledger)
    sizes = [len(block["time_h"]) for block in blocks]
    # A large run's memory peaks here, so each array is let go of as soon as it is merged.
    time_h = np.concatenate([block.pop("time_h") for block in blocks])
    # Ties stay in the order of the blocks, but for what a process did after an auction.
    late = [
        offset + block.pop("late")
        for offset, block in zip(np.cumsum([0, *sizes]), blocks, strict=False)
    ]
    moved = np.concatenate(late)
    true_h, time_h[moved] = time_h[moved], np.nextafter(time_h[moved], np.inf)
    order = np.argsort(time_h, kind="stable")
    time_h[moved] = true_h
    order = order.astype(np.min_scalar_type(len(order)))
    time_h = time_h[order]

    def column(name: str, dtype: type[np.integer]) -> NDArray[Any]:
        parts = [np.broadcast_to(b.pop(name, -1), n) for b, n in zip(blocks, sizes, strict=True)]
        return np.concatenate(parts, dtype=dtype, casting="unsafe")[order]

    rows = {name: column(name, np.int32) for name in _NUMBERED}
    site = np.append(ledger.users.site, np.int32(NOWHERE))[rows["user"]]
    # Rows count from 0 and the tables from 1, which leaves 0 for "none".
    numbers = {
        name: pd.arrays.IntegerArray(np.add(row, 1, out=row), row == 0)
        for name, row in rows.items()
    }
    return pd.DataFrame(
        {
            "time_h": time_h,
            "event": labelled(column("event", np.int8), EVENTS),
            "user": numbers.pop("user"),
            "site": ledger.site_labels(site),
            **numbers,
        },
        copy=False,
    )


def _blocks(ledger: Ledger) -> list[Block]:
    users, leases, timetable = ledger.users, ledger.leases, ledger.timetable
    auctions_h, code = timetable.auctions_h, EVENTS.index

    def lease_ends(event: str, cause: EndedBy, late: Sequence[int] = ()) -> Block:
        rows = np.flatnonzero(leases.ended_by == cause).astype(np.int32)
        ends_h, places = leases.end_h[rows], rows.searchsorted(late)
        return _block(code(event), ends_h, late=places, user=leases.user[rows], lease=rows)

    def incumbents(event: str, moments: list[tuple[float, bool]]) -> Block:
        times_h, late = np.array(moments).reshape(-1, 2).T
        rows = np.flatnonzero(times_h <= timetable.horizon_h)
        return _block(code(event), times_h[rows], late=np.flatnonzero(late[rows]), incumbent=rows)

    cut_short = np.flatnonzero(leases.ended_by == EndedBy.DEPARTURE)
    lease_held = np.full(len(users.site), -1, np.int32)
    lease_held[leases.user[cut_short]] = cut_short
    departed, gave_up = (np.flatnonzero(users.fate == f) for f in (Fate.DEPARTED, Fate.GAVE_UP))
    last_lost_in = auctions_h.searchsorted(users.left_h[gave_up])
    came = np.where(users.fate == Fate.TURNED_AWAY, code("turned_away"), code("arrival"))
    came_late = [user for user in ledger.after_auction.users if user < len(came)]
    won_in, lost_in = leases.period - 1, owners(ledger.losers_start)
    every_lease = np.arange(len(won_in), dtype=np.int32)
    return [
        lease_ends("expiry", EndedBy.EXPIRY),
        _block(
            code("departure"), users.left_h[departed], user=departed, lease=lease_held[departed]
        ),
        incumbents("incumbent_end", [(i.end_h, i.ends_after_auction) for i in ledger.incumbents]),
        incumbents(
            "incumbent_start", [(i.start_h, i.starts_after_auction) for i in ledger.incumbents]
        ),
        lease_ends("revocation", EndedBy.INCUMBENT, ledger.after_auction.revocations),
        _block(came, users.arrival_h, late=came_late, user=np.arange(len(came))),
        _block(code("win"), auctions_h[won_in], user=leases.user, period=won_in, lease=every_lease),
        _block(code("loss"), auctions_h[lost_in], user=ledger.losers, period=lost_in),
        _block(code("give_up"), users.left_h[gave_up], user=gave_up, period=last_lost_in),
        lease_ends("horizon", EndedBy.HORIZON),
    ]


def _block(
    event: Any, time_h: NDArray[np.float64], *, late: ArrayLike = (), **rows: NDArray[Any]
) -> Block:
    """`late` lists the places in the block of events that follow the auction of their instant."""
    return {"event": event, "time_h": time_h, "late": np.asarray(late, np.int64), **rows}
