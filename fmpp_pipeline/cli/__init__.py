"""The `fmpp` command."""

import sys

import typer

from fmpp_core.errors import InputError, ServiceError
from fmpp_pipeline.cli import terminal
from fmpp_pipeline.cli.commands import data, forecasts, models

app = typer.Typer(
    help="Forecast each sequence's next event, and how long the current stay lasts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (*data.COMMANDS, *models.COMMANDS, *forecasts.COMMANDS):
    app.command()(_command)


def main() -> None:
    try:
        with terminal.plain_warnings():
            app(prog_name="fmpp")
    except InputError as error:
        terminal.say(f"Error: {error}")
        sys.exit(2)
    except ServiceError as error:
        terminal.say(f"Error: {error}")
        sys.exit(1)
