"""A district's problem: its offers, which of them exclude each other, and its independent parts.

An offer is a member's bundle that is free and worth more to her than its price. Its surplus is the
difference. What is dropped or split off here changes neither the best total surplus, nor the best
without any one member.
"""

from typing import NamedTuple

import numpy as np

from _aegis.jit import compiled_counting, inlined
from mechanisms.compiled.collisions import Rivals, assign, is_subset
from mechanisms.compiled.seller import Seller, add_loss, price_of
from mechanisms.districts.bits import add, has, remove, words_for
from mechanisms.districts.growth import OUTSIDE, District
from mechanisms.masks import Floats, Ints, Masks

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
    rivals, count = seller.rivals, 0
    for k in range(size):
        i = district.members[k]
        prices.fill(0.0)
        for edge in range(rivals.start[i], rivals.start[i + 1]):
            if district.place[rivals.buyers[edge]] == OUTSIDE:
                add_loss(seller, edge, seller.free[i], price_scale, prices)
        for b in range(start[i], start[i + 1]):
            if is_subset(masks[b], seller.free[i]):
                listing.bundle[count] = b
                listing.price[count] = price_of(masks[b], prices, reserve_price)
                count += values[b] > listing.price[count]
        listing.start[k + 1] = count
    return count


@compiled_counting
def room_for(members: int, count: int, channel_words: int) -> Offers:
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
    offers: Offers, listing: Listing, reports: Reports, district: District, rivals: Rivals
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
        for edge in range(rivals.start[i], rivals.start[i + 1]):
            other = district.place[rivals.buyers[edge]]
            for a in range(start[k], start[k if other == OUTSIDE else k + 1]):
                for word in range(channels.shape[1]):
                    contested = channels[a, word] & rivals.masks[edge, word]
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
def take_part(offers: Offers, left: Masks) -> Offers:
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
    part, k = room_for(members, count, offers.channels.shape[1]), -1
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
