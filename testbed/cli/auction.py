"""`aegis auction` and `aegis convert`: what can be done with one market file."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import console

if TYPE_CHECKING:
    from mechanisms import Market, Outcome
    from mechanisms.registry import Auction

MarketFile = Annotated[Path, typer.Argument(metavar="MARKET", help="A market file or a CATS file.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1251.")
]
Mechanism = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="aegis-sg, aegis-mp, district-vcg, posted-price, vcg, optimal, first-come, crwdp, "
        "nsr-mp, veritas-ex, or your own as file.py:function.",
    ),
]
Options = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="An option of the mechanism. May be repeated."),
]

_WINNERS_SHOWN = 50
_TOTALS = ("welfare", "revenue", "rounds", "bound", "proven")


def auction(
    market: MarketFile,
    mechanism: Mechanism = "aegis-mp",
    option: Options = None,
    seed: Annotated[int, typer.Option(min=0, help="Decides the mechanism's random choices.")] = 1,
    envy: Annotated[
        bool, typer.Option("--envy", help="Also give the share of buyers who envy a winner.")
    ] = False,
    encoding: Encoding = None,
    as_json: console.AsJson = False,
) -> None:
    """Hold one auction on a market file or a CATS file."""
    import numpy as np

    from mechanisms import Market, Metrics

    with contextlib.redirect_stdout(sys.stderr):  # a plug-in may print
        loaded = Market.load(market, encoding=encoding)
        ready = prepared(mechanism, option)
        outcome = ready(loaded, np.random.default_rng(seed))
    if outcome.proven is False:
        console.note(
            "warning: the optimum is not proven; to go on, raise --option time_limit=SECONDS"
        )
    if as_json:
        totals = {key: getattr(outcome, key) for key in _TOTALS}
        known = {key: value for key, value in totals.items() if value is not None}
        record = {"mechanism": ready.name, **known, "winners": outcome.winners(loaded)}
        if envy:
            record["envy_share"] = Metrics.of(loaded, outcome).envy_share if len(loaded) else None
        console.print_json(record)
    else:
        _print_outcome(loaded, outcome, ready.name, envy=envy)


def convert(
    market: MarketFile,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write CATS (.cats, .txt) or a market file (.json)."),
    ] = None,
    graphml: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each channel's conflict graph here.")
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Write a market as a market file, as CATS, or as GraphML."""
    from mechanisms import Market, MarketError

    if out is None and graphml is None:
        raise MarketError("there is nothing to write; give --out FILE, --graphml DIR or both")
    if out is not None and out.suffix.lower() == ".graphml":
        raise MarketError(f"{out}: GraphML takes a file per channel; give --graphml DIR")
    loaded = Market.load(market, encoding=encoding)
    if out is not None:
        loaded.save(out)
        typer.echo(f"Wrote {out}")
    if graphml is not None:
        typer.echo(f"Wrote {len(loaded.write_graphml(graphml))} graphs into {graphml}")


def prepared(mechanism: str, assignments: list[str] | None) -> "Auction":
    """Return the auction that `--mechanism` and `--option` describe."""
    from mechanisms import MarketError
    from testbed.leasing.loaded_plugins import prepare_auction
    from testbed.scenario.toml import parse_assignment, parse_value

    if mechanism == "unlicensed":
        raise MarketError(
            "unlicensed is not an auction: neighbours share channels and take turns on the air, "
            "which one market cannot show. Use `aegis run --mechanism unlicensed`, or first-come "
            "for exclusive channels without an auction"
        )
    pairs = [parse_assignment(text, flag="--option") for text in assignments or []]
    return prepare_auction(mechanism, {key: parse_value(value) for key, value in pairs})


def _print_outcome(market: "Market", outcome: "Outcome", mechanism: str, *, envy: bool) -> None:
    from mechanisms import Metrics

    winners, metrics = outcome.winners(market), Metrics.of(market, outcome)
    totals = {
        "Mechanism": mechanism,
        "Winners": f"{len(winners):,} of {len(market):,} buyers",
        "Welfare": _amount(metrics.welfare),
        **({"Envy": f"{metrics.envy_share:.1%} of buyers"} if envy and len(market) else {}),
        "Revenue": _amount(metrics.revenue),
        "Channels": f"{metrics.allocated.sum():,} allocated, {metrics.used.sum():,} used",
    }
    if outcome.rounds is not None:
        totals["Rounds"] = str(outcome.rounds)
    if outcome.bound is not None:
        totals["Bound"] = f"{_amount(outcome.bound)} ({'' if outcome.proven else 'not '}proven)"
    console.print_table(None, totals.items())
    if winners:
        typer.echo()
        rows = [list(map(_cell, winner.values())) for winner in winners[:_WINNERS_SHOWN]]
        console.print_table(list(winners[0]), rows)
    if len(winners) > _WINNERS_SHOWN:
        typer.echo(f"and {len(winners) - _WINNERS_SHOWN:,} more; --json lists them all")


def _cell(value: str | list[int] | float | None) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return _amount(value) if isinstance(value, float) else value or ""


def _amount(money: float) -> str:
    return f"{money:.8g}"
