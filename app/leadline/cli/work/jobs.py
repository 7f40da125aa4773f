"""Setting a program to work, on a server's session or on a study of its own."""

import os
import shlex
import sys
from contextlib import nullcontext

from leadline.cli.display import Json, counted, spent, title
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.progress import showing_progress
from leadline.cli.terminal import note
from leadline.cli.work.program import CannotStart, Program
from leadline_client import AsyncClient, AsyncSession, Conflict, NotFound, SessionPaused

ADJUSTABLE = ("budget", "parallelism", "lease_seconds")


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


async def run_study(spec: Json, database: str, program: Program, jobs: int) -> Json:
    program.check_placeholders(spec)
    async with await AsyncClient.local(database) as client:
        session = await _resume(client, spec, jobs)
        if session is None:
            defaults: Json = {"parallelism": jobs} if jobs > 1 else {}
            session = await client.create(**defaults | spec)
        note(f"Dashboard: {client.url}/#/sessions/{session.key}")
        try:
            return await _work(session, program, jobs, progress=True)
        except SessionPaused as paused:
            raise CommandError(f"{paused}\nOnce that is mended, the same command goes on.", ExitCode.FAILED) from None


async def _resume(client: AsyncClient, spec: Json, jobs: int) -> AsyncSession | None:
    """The study's session from an earlier run, with the budget and the jobs of this one."""
    session = client.session(str(spec["name"]))
    try:
        details = await session.details()
    except NotFound:
        return None
    current = {field: details["spec"][field] for field in ADJUSTABLE}
    try:
        session = await client.create(**spec | current)  # the server judges whether the study is still the same
    except Conflict as conflict:
        remedy = "The study has changed since its last run. To start afresh, give it another `name`."
        raise CommandError(f"{conflict}\n{remedy}", ExitCode.CONFLICT) from None
    wanted = {"parallelism": jobs if jobs > 1 or current["parallelism"] else None} | spec
    changes = {field: wanted[field] for field in ADJUSTABLE if wanted.get(field) not in (None, current[field])}
    reopens = details["status"] == "finished" and isinstance(spec["budget"], int) and spec["budget"] > details["budget"]
    if details["status"] == "failed":
        details = await session.resume()  # the cause may have passed
    if details["status"] in ("running", "paused") or reopens:
        note(f"Resuming {title(details)} after {counted(spent(details), 'evaluation')}.")
        if changes:
            await session.update(**changes)
        if details["status"] == "paused":
            await session.resume()
    return session


async def _work(session: AsyncSession, program: Program, jobs: int, *, progress: bool) -> Json:
    simulator = program.gradient if (await session.summary())["measures"] == "gradient" else program.value
    try:
        async with showing_progress(session) if progress else nullcontext():
            await session.optimize(simulator, jobs=jobs)
    except CannotStart as error:
        raise CommandError(str(error)) from None
    return await session.details()
