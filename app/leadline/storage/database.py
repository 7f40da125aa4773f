"""What SQLite and PostgreSQL have in common: transactions that read a snapshot, or write and wait for the disk."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from leadline.storage.errors import StorageError
from leadline.storage.transaction import Transaction

READERS = 6  # connections for reading, beside the one that writes


class Database(ABC):
    """Its connections are in the driver's autocommit mode, and it begins and ends transactions itself."""

    def __init__(self, engine: Engine, label: str) -> None:
        self.engine = engine
        self.label = label  # names the database in messages, without its password
        self._writer: Any = None

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with self.translated():
            connection = self.engine.raw_connection()
            try:
                with self._transaction(connection, writing=False) as transaction:
                    yield transaction
            finally:
                connection.close()

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """For one thread at a time. When the block ends without an error, its changes are on disk."""
        with self.translated():
            if self._writer is None or not self._writer.is_valid:
                self._writer = self.engine.raw_connection()
            with self._transaction(self._writer, writing=True) as transaction:
                yield transaction

    @contextmanager
    def translated(self) -> Iterator[None]:
        """Turns the driver's errors that are no fault of the program into `StorageError`s."""
        try:
            yield
        except Exception as error:
            translation = self._translate(error.orig if isinstance(error, DBAPIError) else error)
            if translation is None:
                raise
            raise translation from error

    @contextmanager
    def _transaction(self, connection: Any, *, writing: bool) -> Iterator[Transaction]:
        try:
            cursor = self._cursor(connection.driver_connection)
            transaction = Transaction(cursor, self.engine.dialect, self._begin(cursor, writing=writing))
            yield transaction
            self._commit(cursor, transaction.announced)
        except BaseException:
            try:
                connection.driver_connection.rollback()
            except Exception:
                connection.invalidate()
            raise

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None
        self.engine.dispose()

    @abstractmethod
    def listen(self, wake: Callable[[int], object], stop: threading.Event) -> None:
        """Until `stop` is set, calls `wake` with the sessions that replicas announce. It may miss any."""

    @abstractmethod
    def lock_schema(self, connection: Connection) -> None:
        """Begins a transaction that only one migrating process can be in."""

    @abstractmethod
    def _cursor(self, connection: Any) -> Any: ...

    @abstractmethod
    def _begin(self, cursor: Any, *, writing: bool) -> float:
        """Returns the database's time."""

    @abstractmethod
    def _commit(self, cursor: Any, announced: list[int]) -> None: ...

    @abstractmethod
    def _translate(self, error: BaseException | None) -> StorageError | None: ...
