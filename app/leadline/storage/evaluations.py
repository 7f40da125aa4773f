"""Queries on evaluations, and on the requests, failures and workers around them."""

from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import Text, bindparam, delete, literal_column, null, or_, select, update

from leadline.storage import tables
from leadline.storage.rows import EvaluationRow, FailureRow, WorkerRow
from leadline.storage.transaction import Query, Transaction, among, insert_into, upsert_into

_evaluations, _requests, _failures, _workers = tables.evaluations, tables.requests, tables.failures, tables.workers
_rows = select(*_evaluations.c[1:]).where(_evaluations.c.session == bindparam("session")).order_by(_evaluations.c.id)
_later = _evaluations.c.id > bindparam("after")
_status = bindparam("status", type_=Text)

_SAVE = upsert_into(_evaluations)
_ADD_LEASED = insert_into(
    _evaluations,
    lambda insert: insert.values(
        {name: bindparam(name) for name in ("session", "id", "version", "iteration", "seed", "worker", "leases")}
        | {"attempts": literal_column("1"), "status": literal_column("'leased'")}
    ),
)
_MARK_DONE = Query(
    update(_evaluations)
    .values({name: bindparam(f"new_{name}") for name in ("version", "value", "seconds", "completed_at", "worker")})
    .values(status=literal_column("'done'"), leases=null())
    .where(_evaluations.c.session == bindparam("of"), _evaluations.c.id == bindparam("which"))
)
_CHANGED = Query(_rows.where(_later, _evaluations.c.version > bindparam("version")))
_CHOSEN = Query(_rows.where(among(_evaluations.c.id, "ids")))
_PAGE = Query(_rows.where(_later, or_(_status.is_(None), _evaluations.c.status == _status)).limit(bindparam("limit")))


def save(tx: Transaction, rows: Iterable[tuple[Any, ...]]) -> None:
    """Each row is the session's key followed by the fields of an `EvaluationRow`."""
    tx.write(_SAVE, rows)


def add_leased(tx: Transaction, rows: Iterable[tuple[Any, ...]]) -> None:
    """`save` for first leases, at half the cost. A row is key, id, version, iteration, seed, worker and leases."""
    tx.write(_ADD_LEASED, rows)


def mark_done(tx: Transaction, rows: Iterable[tuple[Any, ...]]) -> None:
    """`save` for a first lease's value. A row is version, value, seconds, completed_at, worker, key and id."""
    tx.write(_MARK_DONE, rows)


def changed(tx: Transaction, key: int, after: int, version: int) -> list[EvaluationRow]:
    """Those past an id that changed since a version of the session."""
    return [EvaluationRow(*row) for row in tx.all(_CHANGED, session=key, after=after, version=version)]


def chosen(tx: Transaction, key: int, ids: list[int]) -> list[EvaluationRow]:
    return [EvaluationRow(*row) for row in tx.all(_CHOSEN, session=key, ids=ids)]


def page(tx: Transaction, key: int, after: int, limit: int, status: str | None = None) -> list[EvaluationRow]:
    return [EvaluationRow(*row) for row in tx.all(_PAGE, session=key, after=after, limit=limit, status=status)]


_request_of_session = _requests.c.session == bindparam("session")
_ADD_REQUEST = insert_into(_requests)
_REQUEST = Query(select(_requests.c.grants).where(_request_of_session, _requests.c.digest == bindparam("digest")))
_DROP_REQUESTS = Query(delete(_requests).where(_request_of_session, _requests.c.iteration < bindparam("before")))


def add_request(tx: Transaction, key: int, digest: str, iteration: int, grants: bytes) -> None:
    tx.write(_ADD_REQUEST, [(key, digest, iteration, grants)])


def request(tx: Transaction, key: int, digest: str) -> bytes | None:
    row = tx.first(_REQUEST, session=key, digest=digest)
    return None if row is None else bytes(row[0])


def drop_requests(tx: Transaction, key: int, before: int) -> None:
    tx.run(_DROP_REQUESTS, session=key, before=before)


_ADD_FAILURE = insert_into(_failures)
_FAILURES = Query(
    select(*_failures.c[1:])
    .where(_failures.c.session == bindparam("session"), _failures.c.number < bindparam("before"))
    .order_by(_failures.c.number.desc())
    .limit(bindparam("limit"))
)


def add_failure(tx: Transaction, key: int, row: FailureRow) -> None:
    tx.write(_ADD_FAILURE, [(key, *row)])


def failures(tx: Transaction, key: int, before: int, limit: int) -> list[FailureRow]:
    return [FailureRow(*row) for row in tx.all(_FAILURES, session=key, before=before, limit=limit)]


_CREDIT = insert_into(
    _workers,
    lambda insert: insert.on_conflict_do_update(
        index_elements=list(_workers.primary_key),
        set_={name: _workers.c[name] + insert.excluded[name] for name in ("done", "failed", "seconds")}
        | {"seen_at": insert.excluded.seen_at},
    ),
)
_WORKERS = Query(
    select(*_workers.c[1:])
    .where(_workers.c.session == bindparam("session"))
    .order_by(_workers.c.seen_at.desc(), _workers.c.name)
    .limit(bindparam("limit"))
)


def credit_workers(tx: Transaction, key: int, credits: Mapping[str, tuple[int, int, float]]) -> None:
    """Adds to each worker's results, failures and seconds, and marks it as seen now."""
    tx.write(_CREDIT, [(key, name, *credit, tx.now) for name, credit in credits.items()])


def workers(tx: Transaction, key: int, limit: int) -> list[WorkerRow]:
    return [WorkerRow(*row) for row in tx.all(_WORKERS, session=key, limit=limit)]
