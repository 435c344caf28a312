"""A market in plain Python: what the author of a mechanism reads, and what she returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Bundle(NamedTuple):
    """Channels that a buyer wants together, and what they are worth to her."""

    channels: frozenset[int]
    value: float


class Award(NamedTuple):
    """What one winner is allocated and what she pays."""

    channels: frozenset[int]
    payment: float = 0.0


@dataclass(frozen=True, eq=False)
class Buyer:
    """One buyer. `available` and `conflicts` are public; `bundles` is her own report.

    Attributes:
        id: Unique within the market.
        available: The channels that she may use.
        bundles: What she wants; any one of them will do.
        conflicts: For each neighbour's id, the channels that the two cannot both hold.
        operator: The name of her owner, which is public. None if she is her own operator.
    """

    id: str
    available: frozenset[int]
    bundles: tuple[Bundle, ...]
    conflicts: Mapping[str, frozenset[int]] = field(repr=False)
    operator: str | None = None

    def value(self, channels: Iterable[int]) -> float:
        """Return the highest value among her bundles that lie inside `channels`, else 0."""
        held = frozenset(channels)
        return max((b.value for b in self.bundles if b.channels <= held), default=0.0)

    def blockers(self, channels: Iterable[int], awards: Mapping[str, Award]) -> list[str]:
        """Return the ids of the winners in `awards` who keep her from holding `channels`."""
        wanted = frozenset(channels)
        return [
            neighbour
            for neighbour, contested in self.conflicts.items()
            if neighbour in awards and not (wanted & contested).isdisjoint(awards[neighbour][0])
        ]
