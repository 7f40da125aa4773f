"""Setting a program to work, on a server's session or on a study of its own."""

import asyncio
import os
import shlex
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from leadline.cli.display import Json
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.files import FileError
from leadline.cli.progress import showing_progress
from leadline.cli.study.file import Study, read_study
from leadline.cli.study.session import prepare_run
from leadline.cli.terminal import note
from leadline.cli.work.program import CannotWork, Program
from leadline.cli.work.settings import Settings
from leadline.cli.work.simulator import Simulator
from leadline_client import AsyncClient, AsyncSession, NotFound, SessionPaused


async def join_session(
    client: AsyncClient, key: str, settings_for: Callable[[Study | None], Settings], jobs: int, encoding: str | None
) -> Json:
    """`key` is a session's name or id or, if there is none such, the file of a study that was created."""
    async with client:
        settings = None if os.path.isfile(key) else settings_for(None)  # a mistake shows without a server
        details, study = await _find(client, key, encoding)
        session = client.session(details["id"])
        try:
            # Workers of a batch job have no one watching, and should not poll the server for a progress bar.
            return await _work(session, details, settings or settings_for(study), jobs, progress=sys.stderr.isatty())
        except SessionPaused as paused:
            name = shlex.quote(details["name"] or key)
            remedy = f"Once that is mended, run `leadline resume {name}` and start this worker again."
            raise CommandError(f"{paused}\n{remedy}", ExitCode.FAILED) from None


async def _find(client: AsyncClient, key: str, encoding: str | None) -> tuple[Json, Study | None]:
    try:
        return await client.session(key).details(), None
    except NotFound:
        if not os.path.isfile(key):
            raise
    try:
        study = read_study(Path(key), encoding)
        return await client.session(str(study.spec["name"])).details(), study
    except (NotFound, FileError) as error:
        remedy = f"Make its session with `leadline create {shlex.quote(key)}`, or use `leadline run`, which needs none."
        raise CommandError(f"{error}\n{remedy}", ExitCode.NOT_FOUND) from None


async def run_study(study: Study, database: str, settings: Settings, jobs: int) -> Json:
    if _is_well_formed(study.spec):  # or else the server is about to refuse it
        Program(settings, study.spec)  # its mistakes show before there is a database
    async with await AsyncClient.local(database) as client:
        session = client.session(await asyncio.to_thread(prepare_run, client.url, study, jobs))
        note(f"Dashboard: {client.url}/#/sessions/{session.key}")
        try:
            return await _work(session, await session.details(), settings, jobs, progress=True)
        except SessionPaused as paused:
            raise CommandError(f"{paused}\nOnce that is mended, the same command goes on.", ExitCode.FAILED) from None


def _is_well_formed(spec: Json) -> bool:
    outputs = spec.get("outputs", [])
    return (
        all(
            isinstance(each.get("name"), str) and isinstance(each.get("choices", []), list)
            for each in spec["parameters"]
        )
        and isinstance(outputs, list)
        and all(isinstance(each.get("name") if isinstance(each, dict) else each, str) for each in outputs)
    )


async def _work(session: AsyncSession, details: Json, settings: Settings, jobs: int, *, progress: bool) -> Json:
    program = Program(settings, details["spec"])
    if warning := program.warning():
        note(f"Warning: {warning}")
    try:
        with program.working_on(details):
            async with showing_progress(session) if progress else nullcontext():
                await session.optimize(Simulator(program, session, details), jobs=jobs)
    except CannotWork as error:
        raise CommandError(str(error), error.exit_code) from None
    return await session.details()
