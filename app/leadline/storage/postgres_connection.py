"""A connection to PostgreSQL that does not wait for ever.

TCP's timeouts notice a machine that has gone. They do not notice a frozen server, whose kernel still acknowledges
every packet, or a pooler that holds queries for a server that has stopped.
"""

import math
import time
from collections.abc import Generator
from typing import Any, Self

import psycopg
from psycopg.pq import TransactionStatus

_BEGIN_SECONDS = 5  # outside a transaction Leadline only pings and begins, which a live server answers at once
_STATEMENT_SECONDS = 30
_PAUSE_SECONDS = 1


class NoAnswer(psycopg.OperationalError):
    def __init__(self) -> None:
        super().__init__("it has stopped answering. If there is a pooler before it, check that too.")


class CircuitBreaker:
    """Once one connection has waited in vain, the others give up too, so that requests do not queue to wait in turn."""

    def __init__(self) -> None:
        self._tripped_at = -math.inf

    def trip(self) -> None:
        self._tripped_at = time.monotonic()

    def check(self) -> None:
        if time.monotonic() - self._tripped_at < _PAUSE_SECONDS:
            raise NoAnswer


class TimedConnection(psycopg.Connection[Any]):
    pooled = False
    statement_seconds: float = _STATEMENT_SECONDS  # a change lasts until the transaction ends
    _breaker: CircuitBreaker

    @classmethod
    def open(cls, options: dict[str, Any], breaker: CircuitBreaker) -> Self:
        breaker.check()
        try:
            connection = super().connect(autocommit=True, **options)
        except psycopg.errors.ConnectionTimeout:
            breaker.trip()
            raise
        connection._breaker = breaker
        return connection

    def detect_pooler(self) -> bool:
        """A pooler greets its clients with a process id of its own making."""
        self.pooled = self.execute("SELECT pg_backend_pid()").fetchone() != (self.info.backend_pid,)
        if self.pooled:
            self.prepare_threshold = None
        return self.pooled

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        """psycopg runs every exchange with the server through this method."""
        seconds = self.statement_seconds
        if self.pgconn.transaction_status == TransactionStatus.IDLE:
            seconds, self.statement_seconds = _BEGIN_SECONDS, _STATEMENT_SECONDS
        try:
            return super().wait(self._timed(gen, seconds), *args, **kwargs)
        except NoAnswer:
            self.close()
            raise

    def _timed(self, exchange: Generator[Any, Any, Any], seconds: float) -> Generator[Any, Any, Any]:
        """Passes an exchange on, which is told ten times a second whether its socket is ready."""
        try:
            wanted = next(exchange)
            silent_since = None
            while True:
                if ready := (yield wanted):
                    silent_since = None
                elif silent_since is None:
                    silent_since = time.monotonic()
                else:
                    if time.monotonic() - silent_since > seconds:
                        self._breaker.trip()
                    self._breaker.check()
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value
