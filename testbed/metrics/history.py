"""How each lease follows on its user's previous one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.masks import Flags, Floats


class History(NamedTuple):
    """A row per lease.

    Attributes:
        first: Whether it is its user's first.
        changed: Whether she used other channels in her previous lease.
        since_h: Since when she has been on these channels without a break.
    """

    first: Flags
    changed: Flags
    since_h: Floats


def lease_history(
    user: NDArray[Any], start_h: Floats, end_h: Floats, used: NDArray[Any]
) -> History:
    """Trace leases that are in order of time. Equal rows of `used` stand for equal channels."""
    order = np.argsort(user, kind="stable").astype(np.int32)  # half the memory, at its peak
    earlier, later = order[:-1], order[1:]
    follows = user[earlier] == user[later]
    other_channels = (used[earlier] != used[later]).any(axis=1)
    renewal = follows & ~other_channels & (end_h[earlier] == start_h[later])

    history = History(np.ones(len(user), bool), np.zeros(len(user), bool), start_h.copy())
    history.first[later] = ~follows
    history.changed[later] = follows & other_channels
    run_began = np.maximum.accumulate(np.where(renewal, 0, np.arange(1, len(user), dtype=np.int32)))
    history.since_h[later] = start_h[order[run_began]]
    return history
