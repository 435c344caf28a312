"""A short depth-first search on a relaxation, which spares setting up HiGHS's branch and cut."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mechanisms.exact.packing import TOLERANCE, Packing

if TYPE_CHECKING:
    from mechanisms.exact.highs import Model

ROUNDING = 1e-11  # A bound this near to a weight, as a part of it, proves it.


def branch_on(
    model: "Model", packing: Packing, chosen: list[int], *, branches: int, deadline: float
) -> tuple[list[int], float]:
    """Improve on `chosen`. Return the best choice, and a ceiling on the weight of any other."""
    weight = packing.weight

    def descend(chosen: list[int]) -> tuple[list[int], float]:
        nonlocal branches
        branches -= 1
        if branches < 0 or not model.solve(deadline):
            return chosen, math.inf
        shares, bound = model.shares(), model.bound()
        if bound > weight(chosen):
            chosen = max(chosen, packing.rounded(shares), key=weight)
        doubt = np.minimum(shares, 1 - shares)
        if bound <= weight(chosen) * (1 + ROUNDING) or doubt.max() < TOLERANCE:
            return chosen, bound
        candidate = int(np.argmax(np.where(doubt < TOLERANCE, -1, doubt * packing.weights)))
        below = []
        for share in (1, 0):
            with model.fixing([candidate], share):
                chosen, ceiling = descend(chosen)
            below.append(ceiling)
        return chosen, min(bound, max(below))

    return descend(chosen)
