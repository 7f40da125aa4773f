"""`leadline work`, `leadline run` and `leadline check`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.options import EncodingOption, JsonOption, StudyArgument, TokenOption, UrlOption
from leadline.cli.terminal import note


def _positive(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < 1e9:
        raise CommandError(f"--timeout must be a positive number of seconds, not {seconds:g}.")
    return seconds


CommandArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[-- COMMAND]", help="The simulator, with {name} for a parameter and {seed}. By default the study's."
    ),
]
JobsOption = Annotated[int, typer.Option("--jobs", "-j", min=1, metavar="N", help="How many to run at once.")]
TimeoutOption = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", callback=_positive, help="End a run that takes longer, as a failed attempt."),
]


def work(
    session: Annotated[
        str,
        typer.Argument(metavar="SESSION", help="The session's name or id, or the study file that it was created from."),
    ],
    command: CommandArgument = None,
    jobs: JobsOption = 1,
    timeout: TimeoutOption = None,
    study: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The study whose [simulator] to use, if SESSION is not its file."),
    ] = None,
    worker: Annotated[
        str | None, typer.Option(metavar="NAME", help="A name that no other worker has. By default host and process.")
    ] = None,
    retry_seconds: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for a server that is away.")
    ] = 600,
    encoding: EncodingOption = None,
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
    from leadline.cli.study.file import Study, read_study
    from leadline.cli.work.jobs import join_session
    from leadline.cli.work.settings import Settings, settings_of
    from leadline_client import AsyncClient

    def settings_for(found: Study | None) -> Settings:
        return settings_of(read_study(study, encoding) if study else found, command, timeout, encoding)

    client = AsyncClient(url, token=token, worker=worker, retry_seconds=retry_seconds)
    print_session(run_until_signal(join_session(client, session, settings_for, jobs, encoding)), as_json)


def run(
    study: StudyArgument,
    command: CommandArgument = None,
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
    from leadline.cli.work.settings import settings_of

    described = read_study(study, encoding)
    database = database or str(described.database)
    running = run_study(described, database, settings_of(described, command, timeout, encoding), jobs)
    print_session(run_until_signal(running, "Interrupted. The same command goes on from here."), as_json)
    if not as_json and os.path.isfile(database):
        place = shlex.join([str(study), *([] if database == str(described.database) else ["--database", database])])
        note(f"\n`leadline status`, `export` and `report` read this run, as in `leadline export {place} -o runs.csv`.")


def check(
    study: StudyArgument,
    command: CommandArgument = None,
    timeout: TimeoutOption = None,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Try a study's simulator, at no cost in budget.

    It runs the start twice and one probe, and shows what was read, the run time, the noise and whether seeds are
    honoured. For example: leadline check study.toml -- ./simulator {rate} {seed}
    """
    from leadline.cli.signals import run_until_signal
    from leadline.cli.study.file import read_study
    from leadline.cli.work.check import check_study, print_report
    from leadline.cli.work.settings import settings_of

    described = read_study(study, encoding)
    report = run_until_signal(check_study(described, settings_of(described, command, timeout, encoding)))
    print_report(report, as_json)
    if not report["ok"]:
        failed = report["runs"][-1]
        raise CommandError(f"The run '{failed['name']}' failed. {failed['error']}", ExitCode.FAILED)
