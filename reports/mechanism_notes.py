"""What the report says about each built-in mechanism."""

from dataclasses import dataclass

from reports.data import RunData


@dataclass(frozen=True)
class Notes:
    """How a mechanism works, and why it may leave a buyer out although a bundle of hers is free.

    Attributes:
        how: What the mechanism is, as a phrase.
        why_lost: What to tell such a buyer.
        reuse: Sites that do not conflict may hold the same channel.
        exclusive: A lease closes its channels to the neighbours. Otherwise they take turns.
        auction: Channels go by bids, so that "won" and "lost" are the right words.
    """

    how: str
    why_lost: str
    reuse: bool = True
    exclusive: bool = True
    auction: bool = True


_ONE_BUNDLE = "This mechanism hears only her most valuable bundle."
_PRICED_OUT = (
    "Priced out: she left when the next bid would have passed her value, or had given up those "
    "channels by then. Rivals who left or shrank later freed them."
)
_NOT_IN_BEST = "The best allocation that the solver found, within its gap, does not include her."

_NOTES = {
    "aegis-sg": Notes("a sealed-bid greedy auction with critical prices", _ONE_BUNDLE),
    "aegis-mp": Notes("an ascending auction in which buyers may shrink their bundles", _PRICED_OUT),
    "crwdp": Notes("a sealed-bid greedy auction without spatial reuse", _ONE_BUNDLE, reuse=False),
    "nsr-mp": Notes("an ascending auction without spatial reuse", _PRICED_OUT, reuse=False),
    "veritas-ex": Notes(
        "a greedy auction that grants a number of channels, not a bundle",
        "This mechanism hands out the lowest free channels, whether or not they make a bundle. "
        "Hers made none, or went to a neighbour for whom they made none.",
    ),
    "optimal": Notes("the allocation of highest welfare, with no payments", _NOT_IN_BEST),
    "vcg": Notes("the allocation of highest welfare, with Clarke payments", _NOT_IN_BEST),
    "posted-price": Notes(
        "a sale at posted prices, one buyer after another",
        "Priced out: when her turn came, no free bundle was worth more to her than its price.",
    ),
    "district-vcg": Notes(
        "an exact auction with Clarke payments, one district of neighbours after another",
        "Priced out: no free bundle was worth more to her than its price in her district.",
    ),
    "first-come": Notes(
        "which holds no auction: in order of arrival, each takes her best bundle that is free",
        "None of her free bundles was worth the reserve price.",
        auction=False,
    ),
    "unlicensed": Notes(
        "which holds no auction: nobody pays, nobody is refused, and users who conflict take turns",
        "She asked for no bundle that she could use.",
        exclusive=False,
        auction=False,
    ),
}
_PLUG_IN = Notes("a plug-in mechanism", "The mechanism did not grant her a bundle that was free.")


def notes_on(data: RunData) -> Notes:
    """Return the notes on a run's mechanism."""
    return _NOTES.get(data.summary["mechanism"], _PLUG_IN)
