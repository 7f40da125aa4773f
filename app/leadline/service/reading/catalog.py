"""Finds sessions by id or name, and reads the database off the event loop."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar
from weakref import WeakValueDictionary

from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import SessionNotFound
from leadline.service.schemas.fields import is_printable
from leadline.storage import sessions
from leadline.storage.database import READERS, Database
from leadline.storage.rows import SessionRow
from leadline.storage.transaction import Transaction

T = TypeVar("T")

_REMEMBERED = 2000  # ids and names
_REMEMBERED_SECONDS = 600.0


class Catalog:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._readers = ThreadPoolExecutor(READERS - 2, "reader")
        self._urgent_readers = ThreadPoolExecutor(2, "reader")
        self._known: dict[str, asyncio.Future[Definition]] = {}
        self._known_since = time.monotonic()
        self._in_use: WeakValueDictionary[str, Definition] = WeakValueDictionary()  # by id

    def read(self, work: Callable[[Transaction], T], *, urgent: bool = False) -> "asyncio.Future[T]":
        """Runs `work` on one snapshot. What workers wait for is `urgent`, and does not queue behind history."""

        def run() -> T:
            with self._database.read() as tx:
                return work(tx)

        return asyncio.get_running_loop().run_in_executor(self._urgent_readers if urgent else self._readers, run)

    async def read_session(self, reference: str, work: Callable[[Transaction, Definition, SessionRow], T]) -> T:
        def run(tx: Transaction, definition: Definition) -> T:
            row = sessions.get(tx, definition.key)
            if row is None:
                raise SessionNotFound(reference)
            return work(tx, definition, row)

        return await self.use(reference, lambda definition: self.read(lambda tx: run(tx, definition)))

    async def use(self, reference: str, action: Callable[[Definition], Awaitable[T]]) -> T:
        """If the session turns out to be deleted, a newer one may have its name, so the action gets a second try."""
        definition = await self.find(reference)
        try:
            return await action(definition)
        except SessionNotFound:
            self.forget(definition)
        return await action(await self.find(reference))

    async def find(self, reference: str) -> Definition:
        """From memory if it can, so the session may have been deleted since."""
        if reference not in self._known:
            if len(self._known) >= _REMEMBERED:
                del self._known[next(iter(self._known))]
            self._known[reference] = self.read(lambda tx: self._load(tx, reference), urgent=True)
        loading = self._known[reference]
        try:
            return loading.result() if loading.done() else await asyncio.shield(loading)
        except Exception:
            if self._known.get(reference) is loading:
                del self._known[reference]
            raise

    def forget(self, definition: Definition) -> None:
        self._known.pop(definition.id, None)
        self._known.pop(definition.name or "", None)

    def forget_old(self) -> None:
        """Now and then forgets all. The sessions still in use are found again cheaply."""
        if time.monotonic() - self._known_since > _REMEMBERED_SECONDS:
            self._known, self._known_since = {}, time.monotonic()

    def close(self) -> None:
        self._readers.shutdown(cancel_futures=True)
        self._urgent_readers.shutdown(cancel_futures=True)

    def _load(self, tx: Transaction, reference: str) -> Definition:
        row = sessions.find(tx, reference) if is_printable(reference) else None
        if row is None:
            raise SessionNotFound(reference)
        definition = self._in_use[row.id] = self._in_use.get(row.id) or Definition(row, sessions.spec(tx, row.key))
        return definition
