"""Choosing the next district, from what the seller knows and so from no report."""

from typing import NamedTuple

import numpy as np

from _aegis.jit import inlined
from mechanisms.compiled.collisions import size_of
from mechanisms.compiled.seller import Seller, mark_visited, record_sale
from mechanisms.masks import Floats, Ints, Masks

OUTSIDE = -1


class District(NamedTuple):
    """The district being served. Each array has room for every buyer of the market."""

    members: Ints  # In the order in which they were added.
    place: Ints  # Each buyer's position among the members, or OUTSIDE.
    border: Ints  # The buyers outside who contest a free channel with a member.
    pressure_inside: Floats  # The part of each one's `Seller.pressure` that comes from members.

    @staticmethod
    def empty(buyer_count: int) -> "District":
        """Return a district with no members."""
        return District(
            members=np.empty(buyer_count, np.int64),
            place=np.full(buyer_count, OUTSIDE, np.int64),
            border=np.empty(buyer_count, np.int64),
            pressure_inside=np.zeros(buyer_count),
        )


@inlined
def grow(district: District, seller: Seller, first: int, size: int) -> int:
    """Fill an empty district, starting from buyer `first`. Return the number of members.

    The next member is always the one with the largest part of her `Seller.pressure` from members.
    """
    rivals, border, inside = seller.rivals, district.border, district.pressure_inside
    border[0], border_size, count = first, 1, 0
    while border_size and count < size:
        best, best_part = 0, -1.0
        for k in range(border_size):
            j = border[k]
            # The seed decides near ties, so that the rounding of the sums does not.
            part = inside[j] / seller.pressure[j] - 1e-7 * seller.luck[j]
            if part > best_part:
                best, best_part = k, part
        i = border[best]
        border_size -= 1
        border[best], inside[i] = border[border_size], 0.0
        district.members[count], district.place[i] = i, count
        count += 1
        for edge in range(rivals.start[i], rivals.start[i + 1]):
            j, contested = rivals.buyers[edge], 0
            for word in range(seller.free.shape[1]):
                both = seller.free[i, word] & seller.free[j, word]
                contested += size_of(both & rivals.masks[edge, word])
            if contested and district.place[j] == OUTSIDE:
                if inside[j] == 0:
                    border[border_size] = j
                    border_size += 1
                inside[j] += contested * seller.share[i]
    for k in range(border_size):
        inside[border[k]] = 0.0
    return count


@inlined
def dissolve(district: District, size: int, seller: Seller, held: Masks) -> None:
    """Tell the seller what the members took, and empty the district."""
    for k in range(size):
        mark_visited(seller, district.members[k])
        district.place[district.members[k]] = OUTSIDE
    for k in range(size):
        record_sale(seller, district.members[k], held[district.members[k]])
