"""The table of commands."""

import importlib
import importlib.util
import io
import logging
import sys
from typing import Annotated

import typer

from leadline.cli import sessions
from leadline.cli.demo.command import demo
from leadline.cli.errors import explain
from leadline.cli.methods import methods
from leadline.cli.terminal import note, say
from leadline.cli.work.commands import run, work

# Plain help: importing Rich would double the time that `leadline --help` takes.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"leadline {version('leadline')}")
        raise typer.Exit


@app.callback()
def leadline(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Find the best settings of a noisy, slow simulator. To see it work, try `leadline demo`."""


app.command()(demo)
app.command()(run)
app.command()(work)
app.command("list")(sessions.list_sessions)
app.command()(sessions.status)
app.command()(sessions.watch)
app.command()(sessions.failures)
app.command()(sessions.pause)
app.command()(sessions.resume)
app.command()(sessions.stop)
app.command()(sessions.update)
app.command()(sessions.delete)
app.command()(methods)

for module, names in {
    "serve": ["serve"],
    "admin": ["backup"],
    "studies": ["init", "create"],
    "by_hand": ["ask", "tell"],
    "export": ["export"],
}.items():
    if importlib.util.find_spec(f"leadline.cli.{module}"):
        loaded = importlib.import_module(f"leadline.cli.{module}")
        for name in names:
            app.command(name)(getattr(loaded, name))
        if module == "admin":
            app.add_typer(loaded.token_app, name="token")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def main() -> None:
    client_log = logging.getLogger("leadline_client")  # it quotes simulators, so it has to be made printable
    client_log.addHandler(_Notes())
    client_log.propagate = False
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for terminals that lack a character of some name
    try:
        app(prog_name="leadline")
    except Exception as error:
        explained = explain(error)
        if explained is None:
            raise
        note(f"Error: {explained}")
        sys.exit(explained.exit_code)
