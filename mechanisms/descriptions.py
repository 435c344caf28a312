"""What reports say about each mechanism. Apart from the registry, so that they need no numba."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Description:
    """What reports and warnings say about a mechanism.

    Attributes:
        how: What the mechanism is, as a phrase that can follow its name.
        why_lost: What to tell a buyer who lost although one of her bundles was free.
        reuse: Whether sites that do not conflict may hold the same channel.
        exclusive: Whether a lease closes its channels to the neighbours.
        auction: Whether channels go by bids, so that "won" and "lost" are the right words.
        joint_lies: Whether an operator can gain by changing several of her sites' bids at once,
            as `aegis audit --operators` finds. None if that is not known.
    """

    how: str
    why_lost: str
    reuse: bool = True
    exclusive: bool = True
    auction: bool = True
    joint_lies: bool | None = True


_ONE_BUNDLE = "This mechanism considers only her most valuable bundle."
_PRICED_OUT = (
    "Priced out: she left when the next bid would have passed her value, or had given up those "
    "channels by then. Neighbours who left or shrank later freed them."
)
_NOT_IN_BEST = "The best allocation that the solver found, within its gap, does not include her."

_DESCRIPTIONS = {
    "aegis-sg": Description("a sealed-bid greedy auction with critical prices", _ONE_BUNDLE),
    "aegis-mp": Description(
        "an ascending auction in which buyers may shrink their bundles", _PRICED_OUT
    ),
    "crwdp": Description(
        "a sealed-bid greedy auction without spatial reuse", _ONE_BUNDLE, reuse=False
    ),
    "nsr-mp": Description("an ascending auction without spatial reuse", _PRICED_OUT, reuse=False),
    "veritas-ex": Description(
        "a greedy auction that grants a number of channels, not a bundle",
        "This mechanism hands out the lowest free channels, whether or not they make a bundle. "
        "Hers made none, or went to a neighbour for whom they made none.",
    ),
    "optimal": Description("the allocation of highest welfare, with no payments", _NOT_IN_BEST),
    "vcg": Description(
        "the allocation of highest welfare, with Clarke payments", _NOT_IN_BEST, joint_lies=False
    ),
    "posted-price": Description(
        "a sale at posted prices, one buyer after another",
        "Priced out: when her turn came, no free bundle was worth more to her than its price.",
    ),
    "district-vcg": Description(
        "an exact auction with Clarke payments, one district of neighbours after another",
        "Priced out: no free bundle was worth more to her than its price in her district.",
    ),
    "first-come": Description(
        "which holds no auction: in order of arrival, each takes her best bundle that is free",
        "None of her free bundles was worth the reserve price.",
        auction=False,
    ),
}
_PLUG_IN = Description(
    "a plug-in mechanism",
    "The mechanism did not grant her a bundle that was free.",
    joint_lies=None,
)


def describe(name: str) -> Description:
    """Return the description of the mechanism of this name. An unknown name is a plug-in's."""
    return _DESCRIPTIONS.get(name, _PLUG_IN)


def joint_lie_warning(name: str) -> str | None:
    """Return what to tell someone who runs this mechanism with operators; None if it is safe."""
    joint_lies = describe(name).joint_lies
    if joint_lies is None:
        return (
            f"{name} may be open to joint lies by an operator with several sites; "
            "`aegis audit --operators` searches for them"
        )
    if joint_lies:
        return (
            f"{name} is open to joint lies: an operator can gain by changing or withdrawing "
            "the bids of several of her sites at once, and these results do not allow for that; "
            "vcg charges by operator, and is not"
        )
    return None
