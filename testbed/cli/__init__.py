"""The `aegis` command. Commands import what they need when they run, so that help is instant."""

from typing import Any

import typer
from typer.core import TyperGroup

from testbed.cli import (
    auction,
    audit,
    calibrate,
    channels,
    console,
    coverage,
    fetch,
    inputs,
    run,
    studies,
)

COMMANDS: dict[str, list[Any]] = {
    "Simulate": [run.run, run.lab, inputs.init],
    "Look at results": [run.view, run.report, run.compare, coverage.coverage, run.export],
    "Get and check inputs": [
        fetch.fetch,
        inputs.sites,
        channels.channels,
        channels.rules,
        calibrate.calibrate,
    ],
    "Study many runs": [studies.sweep, studies.reproduce],
    "Hold single auctions": [inputs.market, auction.auction, auction.convert, audit.audit],
}


class _ByTask(TyperGroup):
    """Lists the commands under their tasks, each with its whole summary."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, commands in COMMANDS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [(c.__name__.ljust(width), c.__doc__.splitlines()[0]) for c in commands]
                )


app = typer.Typer(
    cls=_ByTask,
    name="aegis",
    help="Lease TV white space by auction: who gets which channels, at what price, how much idle.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.callback()(console.show_version)

for commands in COMMANDS.values():
    for command in commands:
        app.command()(console.guarded(command))


def main() -> None:
    """Run the command line."""
    app(prog_name="aegis")
