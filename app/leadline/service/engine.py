"""One replica's moving parts, and what goes on between requests: heavy steps, checkpoints and the sweep."""

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from leadline.service.long_polls import LongPolls
from leadline.service.reading.catalog import Catalog
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import Refusal, SessionNotFound
from leadline.service.schemas.limits import Limits
from leadline.service.writing import advancing
from leadline.service.writing.open_session import FollowUp, OpenSession
from leadline.service.writing.stepper import Advance, Backlog, Stepper
from leadline.service.writing.writer import Writer
from leadline.storage import purge, sessions
from leadline.storage.database import Database
from leadline.storage.errors import StorageError
from leadline.storage.transaction import Transaction

log = logging.getLogger(__name__)
T = TypeVar("T")

SWEEP_SECONDS = 0.5
_RIDE_SECONDS = 0.005  # while there is other work to hand out, a step waits this long to share a request's commit
_CHECKPOINT_PART_BYTES = 2**20
_COMPUTE_THREADS = 16  # more than cores, so that a light session's step does not queue behind heavy ones
_VIEW_THREADS = 2  # apart from those, so that readers of models never keep a step waiting for a thread


class Engine:
    """Make it inside the event loop that will use it."""

    def __init__(self, database: Database, limits: Limits) -> None:
        self.database = database
        self.limits = limits
        self.catalog = Catalog(database)
        self.long_polls = LongPolls()
        self.draining = False
        self.writer = Writer(database, self._follow_up)
        self._loop = asyncio.get_running_loop()
        self._computers = ThreadPoolExecutor(_COMPUTE_THREADS, "compute")
        self._viewers = ThreadPoolExecutor(_VIEW_THREADS, "view")
        self._tasks: set[asyncio.Task[None]] = set()
        self._advances: dict[int, asyncio.Task[None]] = {}
        self._closing = threading.Event()
        self._listener = threading.Thread(target=self._listen, name="listener", daemon=True)
        self._listener.start()
        self._spawn(self._sweep_forever())
        self._spawn(self._purge_orphans())

    async def change(self, reference: str, work: Callable[[OpenSession, Transaction], T]) -> T:
        return await self.catalog.use(reference, lambda definition: self.writer.change(definition, work))

    def compute(self, work: Callable[[], T]) -> "asyncio.Future[T]":
        return self._loop.run_in_executor(self._computers, work)

    def view(self, work: Callable[[], T]) -> "asyncio.Future[T]":
        """`compute` for what only a reader waits for."""
        return self._loop.run_in_executor(self._viewers, work)

    async def advanced(self, key: int, seconds: float) -> None:
        """Waits for the step that is being computed for a session, if there is one."""
        if key in self._advances:
            await asyncio.wait([self._advances[key]], timeout=seconds)

    def purge(self, key: int) -> None:
        """Deletes a removed session's history in the background. After a restart, the next start goes on."""

        async def in_steps() -> None:
            while True:
                try:
                    if await self.writer.write(lambda tx: purge.step(tx, key)):
                        return
                    await asyncio.sleep(0.005)  # lets other processes at SQLite's lock
                except StorageError:
                    await asyncio.sleep(10 * SWEEP_SECONDS)

        self._spawn(in_steps())

    async def check_ready(self) -> None:
        if self.draining:
            raise Refusal(
                "overloaded", "The server is shutting down. Use another replica, or repeat the request later."
            )
        await self.writer.write(lambda tx: None)

    def drain(self) -> None:
        """Ends every long-poll, now and from now on."""
        self.draining = True
        self.long_polls.wake_all()

    async def totals(self) -> dict[str, dict[str, int]]:
        return await self.catalog.read(sessions.totals)

    async def close(self) -> None:
        """Unfinished steps are dropped: their measurements are stored, and the next replica computes them again."""
        self._closing.set()
        self.drain()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._computers.shutdown(cancel_futures=True)
        self._viewers.shutdown(cancel_futures=True)
        self.catalog.close()
        self.writer.close()
        self._listener.join()
        self.database.close()

    def _follow_up(self, follow_up: FollowUp) -> None:
        key = follow_up.definition.key
        self.long_polls.wake(key, follow_up.wake)
        if self._closing.is_set():
            return
        if follow_up.stepper is not None and follow_up.backlog is not None:
            step = self._advance(
                follow_up.definition, follow_up.stepper, follow_up.backlog, urgent=not follow_up.offers
            )
            self._advances[key] = self._spawn(step)
        if follow_up.checkpoint is not None and follow_up.checkpoint.checkpoint is not None:
            iteration = follow_up.checkpoint.backlog.row.iteration + len(follow_up.checkpoint.steps)
            self._spawn(self._store_checkpoint(follow_up.definition, iteration, follow_up.checkpoint.checkpoint))

    async def _advance(self, definition: Definition, stepper: Stepper, backlog: Backlog, *, urgent: bool) -> None:
        def compute() -> Advance | None:
            advance = None
            try:
                stepper.ready = advance = stepper.advance(backlog)
            finally:
                if advance is None:
                    stepper.busy = False
            return advance

        try:
            advance = await self.compute(compute)
            if not urgent:
                await asyncio.sleep(_RIDE_SECONDS)
            if advance is None or stepper.ready is advance:
                await self._visit(definition)
        except StorageError:
            await asyncio.sleep(SWEEP_SECONDS)  # those who wait for the step would have it tried again at once
        finally:
            if self._advances.get(definition.key) is asyncio.current_task():
                del self._advances[definition.key]

    async def _store_checkpoint(self, definition: Definition, iteration: int, data: bytes) -> None:
        def store(start: int, session: OpenSession, tx: Transaction) -> None:
            stop, part = start + _CHECKPOINT_PART_BYTES, start // _CHECKPOINT_PART_BYTES
            advancing.store_checkpoint_part(session.open_work, tx, iteration, part, data[start:stop], stop >= len(data))

        for start in range(0, len(data), _CHECKPOINT_PART_BYTES):
            await self.writer.change(definition, partial(store, start))

    async def _sweep_forever(self) -> None:
        """Attends to what no request may come for: leases that run out, deadlines, and other replicas' changes."""
        healthy = True
        while True:
            try:
                self.catalog.forget_old()
                await self.writer.write(self.writer.forget_idle_sessions)
                for id in await self.catalog.read(sessions.due, urgent=True):
                    self._spawn(self.catalog.use(id, self._visit))
                for key in self.long_polls.by_session:
                    self._look_again(key)
                if not healthy:
                    log.warning("the database is back")
                healthy = True
            except Exception as error:
                if healthy:
                    log.error("the database is not available: %s", error, exc_info=not isinstance(error, StorageError))
                healthy = False
            await asyncio.sleep(SWEEP_SECONDS)

    def _listen(self) -> None:
        self.database.listen(lambda key: self._loop.call_soon_threadsafe(self._look_again, key), self._closing)

    def _look_again(self, key: int) -> None:
        if key in self.long_polls.by_session and not self._closing.is_set():
            self._spawn(self._visit(self.long_polls.by_session[key].definition))

    async def _visit(self, definition: Definition) -> None:
        await self.writer.change(definition, lambda session, tx: None, wakes=True)

    async def _purge_orphans(self) -> None:
        for key in await self.catalog.read(purge.orphans):
            self.purge(key)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: "asyncio.Task[None]") -> None:
        self._tasks.discard(task)
        error = None if task.cancelled() else task.exception()
        if error is not None and not isinstance(error, StorageError | SessionNotFound):  # the sweep tries those again
            log.error("background work failed", exc_info=error)
