"""Setting a program to work, on a server's session or on a study of its own."""

import asyncio
import os
import shlex
import sys
from contextlib import nullcontext

from leadline.cli.display import Json
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.progress import showing_progress
from leadline.cli.study.file import Study
from leadline.cli.study.session import prepare_run
from leadline.cli.terminal import note
from leadline.cli.work.program import CannotStart, Program
from leadline_client import AsyncClient, AsyncSession, NotFound, SessionPaused


async def join_session(client: AsyncClient, key: str, program: Program, jobs: int) -> Json:
    async with client:
        session = client.session(key)
        program.check_placeholders(await _spec_of(session))
        try:
            # Workers of a batch job have no one watching, and should not poll the server for a progress bar.
            return await _work(session, program, jobs, progress=sys.stderr.isatty())
        except SessionPaused as paused:
            remedy = f"Once that is mended, run `leadline resume {shlex.quote(key)}` and start this worker again."
            raise CommandError(f"{paused}\n{remedy}", ExitCode.FAILED) from None


async def _spec_of(session: AsyncSession) -> Json:
    try:
        return dict((await session.details())["spec"])
    except NotFound as missing:
        if not os.path.isfile(session.key):
            raise
        remedy = "For a study file, use `leadline run`, or give the name that `leadline create` prints."
        raise CommandError(f"{missing}\n{remedy}", ExitCode.NOT_FOUND) from None


async def run_study(study: Study, database: str, program: Program, jobs: int) -> Json:
    program.check_placeholders(study.spec)
    async with await AsyncClient.local(database) as client:
        session = client.session(await asyncio.to_thread(prepare_run, client.url, study, jobs))
        note(f"Dashboard: {client.url}/#/sessions/{session.key}")
        try:
            return await _work(session, program, jobs, progress=True)
        except SessionPaused as paused:
            raise CommandError(f"{paused}\nOnce that is mended, the same command goes on.", ExitCode.FAILED) from None


async def _work(session: AsyncSession, program: Program, jobs: int, *, progress: bool) -> Json:
    simulator = program.gradient if (await session.summary())["measures"] == "gradient" else program.value
    try:
        async with showing_progress(session) if progress else nullcontext():
            await session.optimize(simulator, jobs=jobs)
    except CannotStart as error:
        raise CommandError(str(error)) from None
    return await session.details()
