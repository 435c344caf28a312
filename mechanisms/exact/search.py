"""Exhaustive search. On small packings it takes less time than setting up a solver."""

from mechanisms.exact.packing import Packing, Solution

MAX_CANDIDATES = 64
MAX_STATES = 3000


def search(packing: Packing, *, without: int | None = None) -> Solution | None:
    """Return the best choice that leaves out one buyer, or None if the packing is too large."""
    if len(packing.weights) > MAX_CANDIDATES:
        return None
    excludes = packing.exclusion_bits
    # Going buyer by buyer, keep only the heaviest choice for each set of candidates left open.
    best: dict[int, tuple[float, tuple[int, ...]]] = {(1 << len(excludes)) - 1: (0.0, ())}
    states = 0
    for buyer, hers in packing.by_buyer.items():
        later = -1 << hers[-1] + 1
        after: dict[int, tuple[float, tuple[int, ...]]] = {}
        for still_open, (weight, chosen) in best.items():
            moves = [
                (still_open & ~excludes[c] & later, weight + packing.weights[c], (*chosen, c))
                for c in hers
                if still_open >> c & 1 and buyer != without
            ]
            for state, total, path in [*moves, (still_open & later, weight, chosen)]:
                if state not in after or total > after[state][0]:
                    after[state] = total, path
        best = after
        states += len(best)
        if states > MAX_STATES:
            return None
    winners = list(best[0][1])
    return Solution(winners, packing.weight(winners), packing.weight(winners), proven=True)
