"""A district's problem: its offers, which of them exclude each other, and its independent parts.

An offer is a member's bundle that is free and worth more to her than its price. Its surplus is the
difference. What is dropped or split off here changes neither the best total surplus, nor the best
without any one member.
"""

from typing import NamedTuple

import numpy as np

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled_counting, inlined
from mechanisms.compiled.collisions import (
    ConflictGraph,
    assign,
    is_subset,
    lowest_position,
    size_of,
)
from mechanisms.compiled.seller import Seller, add_loss, mark_visited, price_of, record_sale
from mechanisms.masks import Masks

# Sets of offers as rows of 64-bit words, laid out as sets of channels are.


@inlined
def words_for(count: int) -> int:
    """Return how many words a set of up to `count` members takes."""
    return count // 64 + 1


@inlined
def has(bits: Masks, k: int) -> bool:
    """Whether k is in the set."""
    return bool(bits[k >> 6] >> np.uint64(k & 63) & np.uint64(1))


@inlined
def add(bits: Masks, k: int) -> None:
    """Put k into the set."""
    bits[k >> 6] |= np.uint64(1) << np.uint64(k & 63)


@inlined
def remove(bits: Masks, k: int) -> None:
    """Take k out of the set."""
    bits[k >> 6] &= ~(np.uint64(1) << np.uint64(k & 63))


@inlined
def first_from(bits: Masks, k: int) -> int:
    """Return the lowest member of the set that is k or more, or -1."""
    word = k >> 6
    rest = bits[word] >> np.uint64(k & 63) << np.uint64(k & 63)
    while not rest:
        word += 1
        if word == len(bits):
            return -1
        rest = bits[word]
    return 64 * word + lowest_position(rest)


@inlined
def overlap(a: Masks, b: Masks) -> bool:
    """Whether two sets share a member."""
    shared = a[0] & b[0]
    for word in range(1, len(a)):
        shared |= a[word] & b[word]
    return bool(shared != 0)


@inlined
def subtract(target: Masks, a: Masks, b: Masks) -> None:
    """Write into `target` the members of a that are not in b."""
    for word in range(len(target)):
        target[word] = a[word] & ~b[word]


# Choosing the next district. It uses only public data, so that no bid can change it.

OUTSIDE = -1


class District(NamedTuple):
    """The district being served. Each array has room for every buyer of the market."""

    members: Ints  # In the order in which they were added.
    place: Ints  # Each buyer's position among the members, or OUTSIDE.
    border: Ints  # The buyers outside who contest a free channel with a member.
    contention_inside: Floats  # The part of each one's `Seller.contention` that comes from members.

    @staticmethod
    def empty(buyer_count: int) -> "District":
        """Return a district with no members."""
        return District(
            members=np.empty(buyer_count, np.int64),
            place=np.full(buyer_count, OUTSIDE, np.int64),
            border=np.empty(buyer_count, np.int64),
            contention_inside=np.zeros(buyer_count),
        )


@inlined
def grow(district: District, seller: Seller, first: int, size: int) -> int:
    """Fill an empty district, starting from buyer `first`. Return the number of members.

    The next member is always the one with the largest part of her `Seller.contention` from members.
    """
    conflicts, border, inside = seller.conflicts, district.border, district.contention_inside
    border[0], border_size, count = first, 1, 0
    while border_size and count < size:
        best, best_part = 0, -1.0
        for k in range(border_size):
            j = border[k]
            # The seed decides near ties, so that the rounding of the sums does not.
            part = inside[j] / seller.contention[j] - 1e-7 * seller.tie_break[j]
            if part > best_part:
                best, best_part = k, part
        i = border[best]
        border_size -= 1
        border[best], inside[i] = border[border_size], 0.0
        district.members[count], district.place[i] = i, count
        count += 1
        for edge in range(conflicts.start[i], conflicts.start[i + 1]):
            j, contested = conflicts.buyers[edge], 0
            for word in range(seller.free.shape[1]):
                both = seller.free[i, word] & seller.free[j, word]
                contested += size_of(both & conflicts.masks[edge, word])
            if contested and district.place[j] == OUTSIDE:
                if inside[j] == 0:
                    border[border_size] = j
                    border_size += 1
                inside[j] += contested * seller.share[i]
    for k in range(border_size):
        inside[border[k]] = 0.0
    return count


@inlined
def close_district(district: District, size: int, seller: Seller, held: Masks) -> None:
    """Record what the members won, and empty the district."""
    for k in range(size):
        mark_visited(seller, district.members[k])
        district.place[district.members[k]] = OUTSIDE
    for k in range(size):
        record_sale(seller, district.members[k], held[district.members[k]])


Reports = tuple[Ints, Masks, Floats]  # A market's bundle_start, bundle_masks and bundle_values.


class Listing(NamedTuple):
    """The offers of the district being served. Member k's are rows `start[k]:start[k + 1]`."""

    start: Ints
    bundle: Ints  # Its row in the market.
    price: Floats


class Offers(NamedTuple):
    """Offers of which each member may get one. Member k's are rows `start[k]:start[k + 1]`."""

    start: Ints
    member: Ints
    listed: Ints  # Its row in the listing.
    channels: Masks
    surplus: Floats
    excludes: Masks  # The offers that cannot be granted with it, and all of its own member's.


@inlined
def list_offers(
    seller: Seller,
    district: District,
    size: int,
    reports: Reports,
    terms: tuple[float, float],
    prices: Floats,
    listing: Listing,
) -> int:
    """Price each member's channels by the loss to buyers outside. List and count her offers."""
    (start, masks, values), (price_scale, reserve_price) = reports, terms
    conflicts, count = seller.conflicts, 0
    for k in range(size):
        i = district.members[k]
        prices.fill(0.0)
        for edge in range(conflicts.start[i], conflicts.start[i + 1]):
            if district.place[conflicts.buyers[edge]] == OUTSIDE:
                add_loss(seller, edge, seller.free[i], price_scale, prices)
        for b in range(start[i], start[i + 1]):
            if is_subset(masks[b], seller.free[i]):
                listing.bundle[count] = b
                listing.price[count] = price_of(masks[b], prices, reserve_price)
                count += values[b] > listing.price[count]
        listing.start[k + 1] = count
    return count


@compiled_counting
def empty_offers(members: int, count: int, channel_words: int) -> Offers:
    """Return arrays for so many offers, with no exclusions yet."""
    return Offers(
        np.zeros(members + 1, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros((count, channel_words), np.uint64),
        np.zeros(count, np.float64),
        np.zeros((count, words_for(count)), np.uint64),
    )


@inlined
def fill(
    offers: Offers, listing: Listing, reports: Reports, district: District, conflicts: ConflictGraph
) -> None:
    """Write the listed offers into `offers`, and find which exclude each other."""
    start, channels, (_, masks, values) = listing.start, offers.channels, reports
    for k in range(len(offers.start) - 1):
        offers.start[k + 1] = start[k + 1]
        for a in range(start[k], start[k + 1]):
            offers.member[a], offers.listed[a] = k, a
            offers.surplus[a] = values[listing.bundle[a]] - listing.price[a]
            assign(channels[a], masks[listing.bundle[a]])
            for b in range(start[k], start[k + 1]):
                add(offers.excludes[a], b)
    for k in range(len(offers.start) - 1):
        i = district.members[k]
        for edge in range(conflicts.start[i], conflicts.start[i + 1]):
            other = district.place[conflicts.buyers[edge]]
            for a in range(start[k], start[k if other == OUTSIDE else k + 1]):
                for word in range(channels.shape[1]):
                    contested = channels[a, word] & conflicts.masks[edge, word]
                    for b in range(start[other], start[other + 1]):
                        if contested & channels[b, word]:
                            add(offers.excludes[a], b)


@inlined
def drop_dominated(offers: Offers, kept: Masks) -> None:
    """Put into `kept` every offer, unless its member has another that is as good in every way."""
    for a in range(len(offers.member)):
        add(kept, a)
    dropped = True
    while dropped:  # With one offer gone, a neighbour's may have nothing left to exclude.
        dropped = False
        for a in range(len(offers.member)):
            k = offers.member[a]
            for b in range(offers.start[k], offers.start[k + 1]):
                if has(kept, a) and has(kept, b) and _dominates(offers, b, a, kept):
                    remove(kept, a)
                    dropped = True


@inlined
def _dominates(offers: Offers, b: int, a: int, kept: Masks) -> bool:
    if a == b or offers.surplus[b] < offers.surplus[a]:
        return False
    for word in range(len(kept)):
        if offers.excludes[b, word] & ~offers.excludes[a, word] & kept[word]:
            return False
    return True


@compiled_counting
def split_off_part(offers: Offers, left: Masks) -> Offers:
    """Take out of `left` some offers that exclude none of the rest, and return them renumbered.

    Their members come in the order that keeps the search short: first those whose offers have a
    high surplus, and collide with many that came before.
    """
    rows, collisions = (
        np.zeros(len(offers.member), np.int64),
        np.zeros(len(offers.member), np.int64),
    )
    members = count = int(offers.start[0])  # With a literal 0, numba compiles the helpers twice.
    while True:
        k = _next_member(offers, left, collisions, count)
        if k < 0:
            break
        members += 1
        for a in range(offers.start[k], offers.start[k + 1]):
            if has(left, a):
                remove(left, a)
                rows[count] = a
                count += 1
                for b in range(len(collisions)):
                    collisions[b] += has(offers.excludes[a], b)
    part, k = empty_offers(members, count, offers.channels.shape[1]), -1
    for a in range(count):
        row = rows[a]
        k += a == 0 or offers.member[row] != offers.member[rows[a - 1]]
        part.start[k + 1], part.member[a] = a + 1, k
        part.listed[a], part.surplus[a] = offers.listed[row], offers.surplus[row]
        assign(part.channels[a], offers.channels[row])
        for b in range(count):
            if has(offers.excludes[row], rows[b]):
                add(part.excludes[a], b)
    return part


@inlined
def _next_member(offers: Offers, left: Masks, collisions: Ints, taken: int) -> int:
    best, best_score = -1, -1.0
    for a in range(len(collisions)):
        if has(left, a) and (taken == 0 or collisions[a] > 0):
            score = offers.surplus[a] * (1 + collisions[a]) * (1 + collisions[a])
            if score > best_score:
                best, best_score = offers.member[a], score
    return best
