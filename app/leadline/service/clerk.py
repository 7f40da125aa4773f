"""The one thread of a process that writes. Changes that arrive while it commits go together into its next commit."""

import asyncio
import math
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from leadline.service import advancing, leases, progress
from leadline.service.definition import Definition
from leadline.service.errors import Refusal, SessionNotFound
from leadline.service.ledger import Ledger
from leadline.service.search import Advance, Backlog, Search
from leadline.storage import sessions
from leadline.storage.database import Database
from leadline.storage.errors import StorageError
from leadline.storage.rows import Status
from leadline.storage.transaction import Transaction

T = TypeVar("T")

_JOBS_A_COMMIT = 256
_OUTAGE_SECONDS = 5.0  # the sweeper commits twice a second, so a longer silence means that this process stood still
_IDLE_SECONDS = 600.0  # after which a session leaves the memory


@dataclass(slots=True)
class Desk:
    """A session as the clerk has it before it."""

    ledger: Ledger
    search: Search
    used_at: float = 0.0
    status: Status | None = None  # as of the last commit
    offers: int = 0  # likewise
    checkpoint: Advance | None = None  # an applied advance whose checkpoint is yet to be stored

    def take_advance(self, tx: Transaction) -> None:
        """Applies the step that another thread has computed, if one is ready."""
        if (advance := self.search.ready) is not None:
            self.search.ready, self.search.busy = None, False
            self._apply(tx, advance)

    def _apply(self, tx: Transaction, advance: Advance) -> None:
        if advancing.apply(self.ledger, tx, advance) and advance.checkpoint is not None:
            self.checkpoint = advance

    def advance_if_quick(self, tx: Transaction) -> None:
        if self.ledger.needs_advance and not self.search.busy:
            backlog = advancing.backlog(self.ledger)
            if self.search.is_quick(backlog) and (advance := self.search.advance(backlog)):
                self._apply(tx, advance)


@dataclass(frozen=True, slots=True)
class News:
    """What a commit means for those who wait on a session."""

    definition: Definition
    wake: float  # this many workers; all, if the status changed
    search: Search | None = None
    backlog: Backlog | None = None  # to advance outside the lock
    offers: int = 0
    checkpoint: Advance | None = None


@dataclass(slots=True)
class _Job:
    definition: Definition | None
    work: Callable[..., Any]
    future: "asyncio.Future[Any]"
    wakes: bool = False
    result: Any = None
    error: Exception | None = None


@dataclass(slots=True)
class _Batch:
    jobs: list[_Job]
    news: list[News] = field(default_factory=list)


class Clerk:
    def __init__(self, database: Database, hear: Callable[[News], None]) -> None:
        self._database = database
        self._hear = hear
        self._loop = asyncio.get_running_loop()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._desks: dict[int, Desk] = {}
        self._serving_since = 0.0
        self._committed_at = -math.inf
        self._thread = threading.Thread(target=self._serve, name="clerk", daemon=True)
        self._thread.start()

    def change(
        self, definition: Definition, work: Callable[[Desk, Transaction], T], *, wakes: bool = False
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

    def clear_idle_desks(self, tx: Transaction) -> None:
        """Work for `write`."""
        for key in [key for key, desk in self._desks.items() if tx.now - desk.used_at > _IDLE_SECONDS]:
            del self._desks[key]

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
            for job in batch.jobs:
                job.error = error
                if job.definition is not None:
                    self._desks.pop(job.definition.key, None)  # it may be ahead of the tables
            batch.news.clear()
            if isinstance(error, StorageError):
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
        versions = sessions.lock(tx, list(wanted)) if wanted else {}
        desks = {key: self._open_desk(tx, wanted[key], version) for key, version in versions.items()}
        for job in batch.jobs:
            try:
                job.error = None
                if job.definition is None:
                    job.result = job.work(tx)
                elif (desk := desks.get(job.definition.key)) and not desk.ledger.deleted:
                    job.result = job.work(desk, tx)
                else:
                    raise SessionNotFound(job.definition.name or job.definition.id)
            except Refusal as refusal:
                job.error = refusal
        waking = {job.definition.key for job in batch.jobs if job.wakes and job.definition is not None}
        for key, definition in wanted.items():
            if key in desks and not desks[key].ledger.deleted:
                batch.news.append(self._close_desk(tx, desks[key], wakes=key in waking))
            else:
                self._desks.pop(key, None)
                batch.news.append(News(definition, math.inf))

    def _open_desk(self, tx: Transaction, definition: Definition, version: int) -> Desk:
        desk = self._desks.get(definition.key)
        known = 0 if desk is None else desk.ledger.row.version
        if desk is None or known != version:
            row = sessions.get(tx, definition.key)
            assert row is not None  # it is locked
            if desk is None or (row.active and not desk.ledger.row.active) or version < known:
                desk, known = Desk(Ledger(definition, row), Search(definition, self._database)), 0
                self._desks[definition.key] = desk
            desk.ledger.refresh(tx, row, known)
            if row.updated_at < self._serving_since:
                progress.restart_pace(row)  # or the outage would count as slow work
        desk.used_at = tx.now
        ledger = desk.ledger
        if ledger.row.active and definition.deadline is not None and tx.now >= definition.deadline:
            ledger.set_status("finished", "The deadline has passed.")
        leases.expire(ledger, tx, self._serving_since)
        desk.take_advance(tx)
        desk.advance_if_quick(tx)
        return desk

    def _close_desk(self, tx: Transaction, desk: Desk, *, wakes: bool) -> News:
        ledger, row = desk.ledger, desk.ledger.row
        changed = ledger.save(tx)
        offers, new_status = leases.offers(ledger, tx.now), row.status != desk.status
        if changed and (new_status or (offers and not desk.offers)):
            tx.announced.append(row.key)
        backlog = None
        if ledger.needs_advance and not desk.search.busy:
            backlog, desk.search.busy = advancing.backlog(ledger), True
        wake = math.inf if new_status else offers if changed or wakes else 0
        news = News(ledger.definition, wake, desk.search, backlog, offers, desk.checkpoint)
        desk.status, desk.offers, desk.checkpoint = row.status, offers, None
        return news

    def _answer(self, batch: _Batch) -> None:
        for job in batch.jobs:
            if job.future.cancelled():
                continue
            if job.error is None:
                job.future.set_result(job.result)
            else:
                job.future.set_exception(job.error)
        for news in batch.news:  # last, so that the replies go out before the work that this starts
            self._hear(news)
