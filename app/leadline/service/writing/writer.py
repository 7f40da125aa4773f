"""The one thread of a process that writes. Changes that arrive while it commits go together into its next commit."""

import asyncio
import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import Refusal, SessionNotFound
from leadline.service.writing.open_session import FollowUp, OpenSession
from leadline.storage import sessions
from leadline.storage.database import Database
from leadline.storage.errors import Locked, StorageError
from leadline.storage.transaction import Transaction

T = TypeVar("T")

_JOBS_A_COMMIT = 256
_OUTAGE_SECONDS = 5.0  # the sweeper commits twice a second, so a longer silence means that this process stood still
_IDLE_SECONDS = 600.0  # after which a session leaves the memory
# After waiting in vain for a lock, the writer for a while passes over locked sessions, so that they hold up no other.
# Their changes are tried again at short intervals, until they are given up.
_IMPATIENT_SECONDS, _RETRY_SECONDS, _LOCKED_SECONDS = 5.0, 0.02, 10.0


@dataclass(slots=True)
class _Job:
    definition: Definition | None
    work: Callable[..., Any]
    future: "asyncio.Future[Any]"
    wakes: bool = False
    result: Any = None
    error: Exception | None = None
    since: float = field(default_factory=time.monotonic)


@dataclass(slots=True)
class _Batch:
    jobs: list[_Job]
    follow_ups: list[FollowUp] = field(default_factory=list)
    touched: list[int] = field(default_factory=list)  # the sessions that were opened


class _Skipped(Exception):
    pass


class Writer:
    def __init__(self, database: Database, follow_up: Callable[[FollowUp], None]) -> None:
        self._database = database
        self._follow_up = follow_up
        self._loop = asyncio.get_running_loop()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._sessions: dict[int, OpenSession] = {}
        self._serving_since = 0.0
        self._committed_at = -math.inf
        self._impatient_until = 0.0
        self._thread = threading.Thread(target=self._serve, name="writer", daemon=True)
        self._thread.start()

    def change(
        self, definition: Definition, work: Callable[[OpenSession, Transaction], T], *, wakes: bool = False
    ) -> "asyncio.Future[T]":
        """Runs `work` with the session locked and up to date, and gives its result once the commit is on disk.

        `work` may raise a `Refusal` only before it changes anything. `wakes` wakes workers even if nothing changes.
        """
        job = _Job(definition, work, self._loop.create_future(), wakes)
        self._jobs.put(job)
        return job.future

    def write(self, work: Callable[[Transaction], T]) -> "asyncio.Future[T]":
        """Likewise, for work that needs no existing session."""
        job = _Job(None, work, self._loop.create_future())
        self._jobs.put(job)
        return job.future

    def forget_idle_sessions(self, tx: Transaction) -> None:
        """Work for `write`."""
        for key in [key for key, session in self._sessions.items() if tx.now - session.used_at > _IDLE_SECONDS]:
            del self._sessions[key]

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()

    def _serve(self) -> None:
        while True:
            taken = [self._jobs.get()]
            while len(taken) < _JOBS_A_COMMIT and not self._jobs.empty():
                taken.append(self._jobs.get())
            if jobs := [job for job in taken if job is not None]:
                self._commit(_Batch(jobs))
            if len(jobs) < len(taken):
                return

    def _commit(self, batch: _Batch) -> None:
        try:
            with self._database.write() as tx:
                self._work(tx, batch)
            self._committed_at = tx.now
        except Exception as error:
            for key in batch.touched:
                self._sessions.pop(key, None)  # it may be ahead of the tables
            batch.follow_ups.clear()
            for job in batch.jobs:
                job.error = error
            if isinstance(error, Locked):
                self._impatient_until = time.monotonic() + _IMPATIENT_SECONDS
            elif isinstance(error, StorageError):
                self._committed_at = -math.inf
            elif len(batch.jobs) > 1:
                for job in batch.jobs:  # alone, so that only the one at fault fails
                    self._commit(_Batch([job]))
                return
        self._loop.call_soon_threadsafe(self._answer, batch)

    def _work(self, tx: Transaction, batch: _Batch) -> None:
        if tx.now - self._committed_at > _OUTAGE_SECONDS:
            self._serving_since = tx.now
        wanted = {job.definition.key: job.definition for job in batch.jobs if job.definition is not None}
        versions = sessions.lock(tx, list(wanted), wait=time.monotonic() > self._impatient_until) if wanted else {}
        for key, version in versions.items():
            if version is not None:
                batch.touched.append(key)
                # A version goes back only if the database was put back to an earlier state.
                if key not in self._sessions or version < self._sessions[key].open_work.row.version:
                    self._sessions[key] = OpenSession(wanted[key], self._database, tx)
                self._sessions[key].open(tx, version, self._serving_since)
        for job in batch.jobs:
            try:
                job.result, job.error = self._do(job, tx, versions), None
            except Refusal as refusal:
                job.error = refusal
            except _Skipped:
                job.error = Locked("Another replica or program holds the session's lock.")
        waking = {job.definition.key for job in batch.jobs if job.wakes and job.definition is not None}
        for key, definition in wanted.items():
            if key not in versions or (versions[key] is not None and self._sessions[key].open_work.deleted):
                self._sessions.pop(key, None)
                batch.follow_ups.append(FollowUp(definition, math.inf))
            elif versions[key] is not None:
                batch.follow_ups.append(self._sessions[key].close(tx, wakes=key in waking))

    def _do(self, job: _Job, tx: Transaction, versions: dict[int, int | None]) -> Any:
        if job.definition is None:
            return job.work(tx)
        key = job.definition.key
        if key in versions and versions[key] is None:
            raise _Skipped
        if key not in versions or self._sessions[key].open_work.deleted:
            raise SessionNotFound(job.definition.name or job.definition.id)
        return job.work(self._sessions[key], tx)

    def _answer(self, batch: _Batch) -> None:
        for job in batch.jobs:
            if job.future.cancelled():
                continue
            if job.error is None:
                job.future.set_result(job.result)
            elif isinstance(job.error, Locked) and time.monotonic() < job.since + _LOCKED_SECONDS:
                self._loop.call_later(_RETRY_SECONDS, self._jobs.put, job)
            else:
                job.future.set_exception(job.error)
        for follow_up in batch.follow_ups:  # last, so that the replies go out before the work that this starts
            self._follow_up(follow_up)
