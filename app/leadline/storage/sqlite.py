"""SQLite: every commit synced, and one writer at a time.

On a local disk it keeps a write-ahead log. That needs memory which all users of the file share, so on a network file
system it keeps a rollback journal, which needs only locks.
"""

import os
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, QueuePool, create_engine

from leadline.storage.database import READERS, Database
from leadline.storage.errors import DiskFull, StorageError, Unavailable, Unusable
from leadline.storage.file_systems import is_on_network

LOCK_SECONDS = 10
_PRAGMAS = """
    PRAGMA fullfsync = ON;  -- macOS syncs only as far as the drive's cache without it
    PRAGMA secure_delete = OFF;  -- some builds overwrite what is deleted, which doubles the cost of a checkpoint
"""
_LOG_BYTES = 4 * 2**20  # as SQLite's own checkpoints allow. A longer log is cut back to this when it is next reset
_LOG_PRAGMAS = f"""
    PRAGMA synchronous = FULL;
    PRAGMA wal_autocheckpoint = 0;
    PRAGMA journal_size_limit = {_LOG_BYTES};
"""
_JOURNAL_PRAGMAS = """
    PRAGMA synchronous = EXTRA;  -- deleting the journal is the commit, so the folder must be synced too
    PRAGMA cache_spill = OFF;  -- a large transaction would lock readers out long before its commit
"""


class SQLite(Database):
    def __init__(self, path: Path) -> None:
        if sqlite3.sqlite_version_info < (3, 35):
            raise Unusable(f"Leadline needs SQLite 3.35 or newer, and this Python has {sqlite3.sqlite_version}.")
        self.path = path.expanduser().absolute()
        if self.path.is_dir():
            raise Unusable(f"{self.path} is a folder. Name a file, such as {self.path / 'leadline.db'}.")
        if not self.path.parent.is_dir():
            raise Unusable(f"The folder {self.path.parent} does not exist. Create it, or name another database.")
        self._on_network = is_on_network(self.path)
        self._log = f"{self.path.resolve()}-wal"
        engine = create_engine(
            "sqlite://", creator=self._connect, poolclass=QueuePool, pool_size=READERS + 1, max_overflow=-1
        )
        super().__init__(engine, str(self.path))

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, timeout=LOCK_SECONDS, isolation_level=None, check_same_thread=False)
        try:
            connection.executescript(_PRAGMAS + (_JOURNAL_PRAGMAS if self._on_network else _LOG_PRAGMAS))
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def lock_schema(self, connection: Connection) -> None:
        self._set_journal_mode(connection.connection.driver_connection)
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def _set_journal_mode(self, connection: Any) -> None:
        # The switch upgrades a read lock, and there SQLite reports a rival at once instead of waiting for it.
        deadline = time.monotonic() + LOCK_SECONDS
        while True:
            try:
                connection.execute(f"PRAGMA journal_mode = {'DELETE' if self._on_network else 'WAL'}").fetchall()
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)

    def backup(self, target: Path) -> None:
        """Copies one snapshot while others go on writing. The target appears whole or not at all."""
        partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
        try:
            with self.translated(), closing(self._connect()) as source, closing(sqlite3.connect(partial)) as copy:
                source.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")  # one file, which opens on read-only storage too
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def listen(self, wake: Callable[[int], object], stop: threading.Event) -> None:
        """SQLite has no notifications. Processes that share a file find each other's changes when they sweep."""

    def _cursor(self, connection: Any) -> Any:
        return connection.cursor()

    def _begin(self, cursor: Any, *, writing: bool) -> float:
        if writing and self._log_is_long():
            self._checkpoint(cursor)
        # A deferred transaction that later writes fails without waiting if another has written in between.
        cursor.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
        return time.time()  # SQLite has no clock of its own

    def _log_is_long(self) -> bool:
        try:
            return os.stat(self._log).st_size > _LOG_BYTES
        except OSError:
            return False

    def _checkpoint(self, cursor: Any) -> None:
        """Copies the log into the database, while holding the lock that writers need.

        SQLite's automatic checkpoints run without that lock. Before 3.51.3, if another process resets the log just as
        one begins, later commits can be lost (the "WAL-reset bug"). A connection cannot checkpoint inside its own
        transaction, so it takes two.
        """
        cursor.execute("BEGIN IMMEDIATE")
        # If the disk is full, the log still holds everything, and the next write tries again.
        with suppress(sqlite3.OperationalError), closing(self.engine.raw_connection()) as other:
            other.cursor().execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        cursor.execute("ROLLBACK")

    def _commit(self, cursor: Any, announced: list[int]) -> None:
        cursor.execute("COMMIT")

    def _translate(self, error: BaseException | None) -> StorageError | None:
        match getattr(error, "sqlite_errorcode", 0) & 0xFF:
            case sqlite3.SQLITE_FULL:
                return DiskFull("The disk that holds the database is full.")
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED | sqlite3.SQLITE_PROTOCOL:
                return Unavailable(f"Another program has held the database's lock for {LOCK_SECONDS} seconds.")
            case sqlite3.SQLITE_IOERR | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY | sqlite3.SQLITE_PERM:
                return Unavailable(f"The database cannot be read or written ({error}). Check its disk and permissions.")
            case sqlite3.SQLITE_NOTADB | sqlite3.SQLITE_CORRUPT:
                return Unusable(f"The file is damaged or is no SQLite database ({error}).")
        return None
