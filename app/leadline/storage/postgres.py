"""PostgreSQL, shared by any number of replicas.

Writers run at READ COMMITTED and lock a session's row before they touch anything of it, so each statement after the
lock sees all that the last holder wrote. Readers run at REPEATABLE READ, and see one moment.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, create_engine

from leadline.storage.database import READERS, Database
from leadline.storage.errors import DiskFull, Locked, StorageError, Unavailable, Unusable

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
    SET lock_timeout = '200ms';
    SET idle_in_transaction_session_timeout = '30s';
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""
_NOW = "SELECT extract(epoch FROM clock_timestamp())::float8"


class PostgreSQL(Database):
    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except psycopg.ProgrammingError:
            # The driver's message may quote the password.
            raise Unusable(
                "The PostgreSQL address cannot be read. Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
                "with signs such as @, / and % in the password percent-encoded."
            ) from None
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

    def _connect(self) -> psycopg.Connection[Any]:
        connection = psycopg.connect(autocommit=True, **self._options)
        connection.execute(_SETTINGS)
        return connection

    def lock_schema(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN ISOLATION LEVEL READ COMMITTED")
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # another replica's migration may take long
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")

    def listen(self, wake: Callable[[int], object], stop: threading.Event) -> None:
        while not stop.is_set():
            with suppress(psycopg.Error), self._connect() as connection:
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
        cursor.execute(f"BEGIN ISOLATION LEVEL {level}; {_NOW}", binary=False)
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
