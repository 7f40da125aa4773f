"""`leadline work` and `leadline run`."""

import os
import shlex
from typing import Annotated

import typer

from leadline.cli.errors import CommandError
from leadline.cli.options import EncodingOption, JsonOption, SessionArgument, StudyArgument, TokenOption, UrlOption
from leadline.cli.terminal import note


def _positive(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < 1e9:
        raise CommandError(f"--timeout must be a positive number of seconds, not {seconds:g}.")
    return seconds


CommandArgument = Annotated[
    list[str], typer.Argument(metavar="-- COMMAND", help="The simulator, with {name} for a parameter and {seed}.")
]
JobsOption = Annotated[int, typer.Option("--jobs", "-j", min=1, metavar="N", help="How many to run at once.")]
TimeoutOption = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", callback=_positive, help="End a run that takes longer, as a failed attempt."),
]


def work(
    session: SessionArgument,
    command: CommandArgument,
    jobs: JobsOption = 1,
    timeout: TimeoutOption = None,
    worker: Annotated[
        str | None, typer.Option(metavar="NAME", help="A name that no other worker has. By default host and process.")
    ] = None,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a program a worker of a session.

    The program gets each evaluation in its arguments and as JSON on standard input, and prints the value as its last
    line. For example: leadline work clinic -j 8 -- ./simulator {rate} {seed}
    """
    from leadline.cli.display import print_session
    from leadline.cli.signals import run_until_signal
    from leadline.cli.work.jobs import join_session
    from leadline.cli.work.program import Program
    from leadline_client import AsyncClient

    program = Program(command, timeout)
    client = AsyncClient(url, token=token, worker=worker)
    print_session(run_until_signal(join_session(client, session, program, jobs)), as_json)


def run(
    study: StudyArgument,
    command: CommandArgument,
    jobs: JobsOption = 1,
    timeout: TimeoutOption = None,
    database: Annotated[
        str | None, typer.Option(metavar="PATH", help="Where the run is kept. By default STUDY.db.")
    ] = None,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a whole study on this machine, with no server to start.

    The same command goes on after an interruption.
    For example: leadline run study.toml -j 8 -- ./simulator {rate} {seed}
    """
    from leadline.cli.display import print_session
    from leadline.cli.signals import run_until_signal
    from leadline.cli.study.file import read_study
    from leadline.cli.work.jobs import run_study
    from leadline.cli.work.program import Program

    described = read_study(study, encoding)
    database = database or str(described.database)
    running = run_study(described, database, Program(command, timeout), jobs)
    print_session(run_until_signal(running, "Interrupted. The same command goes on from here."), as_json)
    if not as_json and os.path.isfile(database):
        note(f"\nTo browse or export this run, start `leadline serve --database {shlex.quote(database)}`.")
