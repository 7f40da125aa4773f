"""PostgreSQL, shared by any number of replicas.

Writers run at READ COMMITTED and lock a session's row before they touch anything of it, so each statement after the
lock sees all that the last holder wrote. Readers run at REPEATABLE READ, and see one moment.

A pooler such as PgBouncer may run each transaction on another of its connections. Behind one, nothing outlives a
transaction: settings are local to it, no statement is prepared, and nobody listens for notifications.
"""

import math
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, create_engine

from leadline.storage.database import READERS, Database
from leadline.storage.errors import DiskFull, Locked, StorageError, Unavailable, Unusable
from leadline.storage.postgres_connection import CircuitBreaker, TimedConnection

_CHANNEL = "leadline"
_SCHEMA_LOCK = 0x6C65_6164_6C69_6E65  # "leadline"
# Without these, a server that vanishes from the network leaves a connection hanging for many minutes.
_DEFAULTS = {
    "application_name": "leadline",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,
}
# A replica that freezes inside a transaction must neither hold up the others' writers nor keep its sessions locked.
# A commit must reach the disk.
_SETTINGS = """
    SELECT set_config('lock_timeout', '200ms', {local}),
        set_config('idle_in_transaction_session_timeout', '30s', {local}),
        CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', {local}) END
"""
_SESSION_SETTINGS, _TRANSACTION_SETTINGS = _SETTINGS.format(local="false"), _SETTINGS.format(local="true")
_NOW = "SELECT extract(epoch FROM clock_timestamp())::float8"


class PostgreSQL(Database):
    def __init__(self, address: str) -> None:
        given = _read(address)
        self._breaker = CircuitBreaker()
        self._options: dict[str, Any] = _DEFAULTS | given | {"client_encoding": "UTF8"}
        engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            paramstyle="format",
            isolation_level="AUTOCOMMIT",
            pool_size=READERS + 1,
            max_overflow=-1,
            pool_pre_ping=True,
        )
        super().__init__(engine, f"PostgreSQL database {given.get('dbname', '')}".strip())

    def _connect(self) -> TimedConnection:
        connection = TimedConnection.open(self._options, self._breaker)
        try:
            if not connection.detect_pooler():
                connection.execute(_SESSION_SETTINGS)
        except psycopg.Error:
            connection.close()
            raise
        return connection

    def lock_schema(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN ISOLATION LEVEL READ COMMITTED")
        connection.exec_driver_sql(_TRANSACTION_SETTINGS)
        # A migration may take long, and so may the wait for another replica's.
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
        cast(TimedConnection, connection.connection.driver_connection).statement_seconds = math.inf
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")

    def listen(self, wake: Callable[[int], object], stop: threading.Event) -> None:
        while not stop.is_set():
            with suppress(psycopg.Error), self._connect() as connection:
                if connection.pooled:
                    return
                connection.execute(f"LISTEN {_CHANNEL}")
                while not stop.is_set():
                    for notice in connection.notifies(timeout=0.25):
                        if notice.payload.isdecimal():
                            wake(int(notice.payload))
            stop.wait(1)

    def _cursor(self, connection: Any) -> Any:
        return connection.cursor(binary=True)  # floats arrive exactly, whatever `extra_float_digits` is

    def _begin(self, cursor: Any, *, writing: bool) -> float:
        level = "READ COMMITTED" if writing else "REPEATABLE READ READ ONLY"
        settings = _TRANSACTION_SETTINGS if cursor.connection.pooled else ""
        cursor.execute(f"BEGIN ISOLATION LEVEL {level}; {_NOW}; {settings}", binary=False)
        cursor.nextset()
        return float(cursor.fetchone()[0])

    def _commit(self, cursor: Any, announced: list[int]) -> None:
        notices = "".join(f"NOTIFY {_CHANNEL}, '{key:d}';" for key in announced)
        cursor.execute(f"{notices}COMMIT", binary=False, prepare=False)

    def _translate(self, error: BaseException | None) -> StorageError | None:
        if isinstance(error, psycopg.errors.DiskFull):
            return DiskFull("The disk that holds the database is full.")
        if isinstance(error, psycopg.errors.LockNotAvailable | psycopg.errors.DeadlockDetected):
            return Locked("Another replica or program holds a lock in the database.")
        passing = (
            psycopg.OperationalError,
            psycopg.InterfaceError,
            psycopg.errors.ReadOnlySqlTransaction,  # a standby, until the fail-over is done
            psycopg.errors.IdleInTransactionSessionTimeout,
        )
        if isinstance(error, passing):
            return Unavailable(f"PostgreSQL is not available: {str(error).splitlines()[0]}")
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            return Unusable(f"PostgreSQL refuses: {str(error).splitlines()[0]}. Make the user the database's owner.")
        return None


def is_keyword(word: str) -> bool:
    """Whether libpq knows it as a part of an address, like `host` and `password`."""
    return any(option.keyword.decode() == word.lower() for option in psycopg.pq.Conninfo.parse(b""))


def _read(address: str) -> dict[str, Any]:
    """The driver's messages quote what it cannot use, which in a mistyped address may be the password."""
    with suppress(psycopg.ProgrammingError, UnicodeError):
        given = conninfo_to_dict(address)
        if not _has_stray_password(given):
            return given
    raise Unusable(
        "The PostgreSQL address cannot be read. Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with signs "
        "such as @, / and % in the password percent-encoded, or as host=HOST dbname=DATABASE user=USER "
        "password='PASSWORD'."
    )


def _has_stray_password(given: dict[str, Any]) -> bool:
    host, port, name = (str(given.get(part, "")) for part in ("host", "port", "dbname"))
    others = " ".join(str(value) for part, value in given.items() if "password" not in part)
    return bool(
        re.search(r"://|(password|pwd)\s*=", others, re.IGNORECASE)  # a space or a value is missing before it
        # An @ or / in a URL's password moves the rest of the password into another part.
        or re.match(r"[^/@]+@", host)
        or re.search(r"[^\d, ]", port)
        or ("@" in name and "user" not in given)
    )
