"""The `aegis` command. Commands import what they need when they run, so that help is instant."""

import typer

from testbed.cli import auction, audit, calibrate, channels, console, fetch, inputs, run, studies

app = typer.Typer(
    name="aegis",
    help="Lease TV white space by auction: who gets which channels, at what price, how much idle.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.callback()(console.show_version)

for command in (
    run.run,
    inputs.init,
    run.view,
    run.report,
    run.compare,
    run.export,
    fetch.fetch,
    inputs.sites,
    channels.channels,
    channels.rules,
    calibrate.calibrate,
    inputs.market,
    auction.auction,
    auction.convert,
    audit.audit,
    studies.sweep,
    studies.reproduce,
):
    app.command()(console.guarded(command))


def main() -> None:
    """Run the command line."""
    app(prog_name="aegis")
