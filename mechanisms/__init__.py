"""Markets, auctions, their metrics and the incentive audit. It needs no map and no clock.

Build or load a `Market`, hold an auction with `run_auction`, and measure it with `Metrics.of`.
`audit` searches a mechanism for lies that pay.

Example:
    >>> import networkx as nx
    >>> from mechanisms import Market, run_auction
    >>> market = Market.from_graphs({30: nx.path_graph(2)}, {0: [({30}, 5)], 1: [({30}, 7)]})
    >>> run_auction(market, "aegis-sg").winners(market)
    [{'id': '1', 'allocated': [30], 'used': [30], 'value': 7.0, 'payment': 5.0}]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mechanisms.errors import MarketError

if TYPE_CHECKING:
    from mechanisms.auditing import audit
    from mechanisms.bidding import Turn
    from mechanisms.market import Award, Bundle, Buyer, Market
    from mechanisms.metrics import Metrics
    from mechanisms.outcome import Outcome
    from mechanisms.registry import run_auction

__all__ = [
    "Award",
    "Bundle",
    "Buyer",
    "Market",
    "MarketError",
    "Metrics",
    "Outcome",
    "Turn",
    "audit",
    "run_auction",
]

# Each name is imported on first use, so that `aegis --help` does not wait for NumPy and numba.
_MODULES = {
    **dict.fromkeys(("Award", "Bundle", "Buyer", "Market"), "market"),
    "Metrics": "metrics",
    "Outcome": "outcome",
    "Turn": "bidding",
    "audit": "auditing",
    "run_auction": "registry",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
