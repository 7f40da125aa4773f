"""The table of commands."""

import gc
import io
import logging
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from leadline.cli import admin
from leadline.cli.asymptotic_error import asymptotic_error
from leadline.cli.demo.command import demo
from leadline.cli.errors import explain
from leadline.cli.methods import methods
from leadline.cli.report import report
from leadline.cli.runs.ask import ask
from leadline.cli.runs.export import export
from leadline.cli.runs.importing import import_runs
from leadline.cli.runs.tell import tell
from leadline.cli.serve import serve
from leadline.cli.sessions import changing, reading, steering
from leadline.cli.study import commands as studies
from leadline.cli.terminal import note, say
from leadline.cli.work.commands import check, run, work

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


class _Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Typer puts required arguments in braces, which here would read as a simulator's placeholders."""
        return [piece.replace("{", "").replace("}", "") for piece in super().collect_usage_pieces(ctx)]


class _CommandWithNegativeNumbers(_Command):
    ignore_unknown_options = True  # or the id -3 would be taken for one


class _SimulatorCommand(_Command):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        has_dashes = "--" in args
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # Typer does not export its error for an unknown option, which alone has `possibilities`.
            if not has_dashes and hasattr(error, "possibilities") and not error.possibilities:
                ctx.fail(f"{error}. If it is the simulator's, put -- before the simulator's command.")
            raise


_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": demo,
    "init": studies.init,
    "check": check,
    "run": run,
    "serve": serve,
    "create": studies.create,
    "work": work,
    "list": reading.list_sessions,
    "status": reading.status,
    "watch": reading.watch,
    "failures": reading.failures,
    "pause": steering.pause,
    "resume": steering.resume,
    "stop": steering.stop,
    "update": changing.update,
    "exclude": changing.exclude,
    "delete": steering.delete,
    "ask": ask,
    "tell": tell,
    "import": import_runs,
    "export": export,
    "report": report,
    "methods": methods,
    "asymptotic-error": asymptotic_error,
    "backup": admin.backup,
}
_KINDS = {
    "check": _SimulatorCommand,
    "run": _SimulatorCommand,
    "work": _SimulatorCommand,
    "exclude": _CommandWithNegativeNumbers,
}
for name, command in _COMMANDS.items():
    app.command(name, cls=_KINDS.get(name, _Command))(command)
app.add_typer(admin.token_app, name="token")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def main() -> None:
    gc.set_threshold(100_000)  # at the default, collections take a quarter of the time of the imports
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
