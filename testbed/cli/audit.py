"""`aegis audit`: search for a case that a mechanism gets wrong."""

import shlex
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli import console
from testbed.cli.auction import Mechanism, Options, prepared

if TYPE_CHECKING:
    from mechanisms import Market
    from mechanisms.auditing import Audit

FOUND_SOMETHING = 3


class Buyers(StrEnum):
    """What the buyers truly want."""

    single = "single"
    multi = "multi"


def audit(
    mechanism: Mechanism = "aegis-mp",
    option: Options = None,
    buyers: Annotated[
        Buyers | None,
        typer.Option(
            help="Whether buyers want one bundle or several. "
            "By default single for aegis-sg and crwdp, and otherwise multi."
        ),
    ] = None,
    operators: Annotated[
        bool,
        typer.Option(
            "--operators",
            help="Search for joint lies by an operator who owns two or three of the buyers.",
        ),
    ] = False,
    markets: Annotated[int, typer.Option(min=1, help="How many markets to try.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="Decides the markets.")] = 1,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to save the case, if one is found.")
    ] = Path("audit-case.json"),
    as_json: console.AsJson = False,
) -> None:
    """Search small markets for a lie that pays.

    It also looks for an infeasible outcome and a payment above value. Exits with 3 if it finds
    any of these, and with 0 if not.
    """
    from mechanisms.auditing import run_audit

    with console.progress() as show:
        result = run_audit(
            prepared(mechanism, option),
            buyers=buyers and buyers.value,
            markets=markets,
            seed=seed,
            operators=operators,
            progress=partial(show, "Auditing markets"),
        )
    files: dict[str, Path] = {}
    if finding := result.finding:
        files["market"] = out
        finding.market.save(out)
        if finding.lie is not None:
            files["lie"] = out.with_stem(f"{out.stem}-lie")
            finding.lie.save(files["lie"])
    if as_json:
        console.print_json(_as_json(result, files))
    else:
        options = [word for assignment in option or [] for word in ("--option", assignment)]
        _print_audit(result, files, ["--mechanism", mechanism, *options])
    if finding:
        raise typer.Exit(FOUND_SOMETHING)


def _as_json(result: "Audit", files: dict[str, Path]) -> dict[str, Any]:
    if (finding := result.finding) is None:
        return vars(result)
    found = {"kind": finding.kind, "description": finding.description, "seed": finding.seed}
    return vars(result) | {"finding": found | {role: str(path) for role, path in files.items()}}


def _print_audit(result: "Audit", files: dict[str, Path], flags: list[str]) -> None:
    if result.operators:
        work = f"{result.lies:,} joint lies of an operator whose buyers are publicly known"
    elif result.ascending:
        work = f"the properties of {result.rounds:,} rounds "
        work += "(an ascending auction is not tried for lies)"
    else:
        work = f"{result.lies:,} lies"
    typer.echo(f"Audit of {result.mechanism}, assuming {result.buyers}-minded buyers.")
    typer.echo(f"Markets tried: {result.markets:,}. Checked every outcome, and {work}.")
    if result.finding is None:
        typer.echo("Nothing found. That is no proof: other markets and other lies may do better.")
        return
    typer.echo(f"\nFound: {console.printable(result.finding.description)}.\n")
    _print_market(result.finding.market)
    typer.echo(f"\nSaved as {' and '.join(map(str, files.values()))}. To see it again:")
    for path in files.values():
        command = ["aegis", "auction", str(path), *flags, "--seed", str(result.finding.seed)]
        typer.echo(f"  {shlex.join(command)}")


def _print_market(market: "Market") -> None:
    from mechanisms.auditing import show

    owned = market.operators is not None
    rows = []
    for buyer in market.buyers:
        operator = [buyer.operator or ""] if owned else []
        wants = " or ".join(f"{show(b.channels)} at {b.value:g}" for b in buyer.bundles)
        conflicts = ", ".join(f"{other} on {show(on)}" for other, on in buyer.conflicts.items())
        rows.append([buyer.id, *operator, show(buyer.available), wants or "nothing", conflicts])
    header = ["buyer", *(["operator"] if owned else []), "available", "wants", "conflicts with"]
    console.print_table(header, rows)
