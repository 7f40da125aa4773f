"""Queries on evaluations."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Text, bindparam, literal_column, null, or_, select, update

from leadline.storage import tables
from leadline.storage.rows import EvaluationRow
from leadline.storage.transaction import Query, Transaction, among, insert_into, upsert_into

_evaluations = tables.evaluations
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
_LATEST_DONE = Query(
    _rows.where(_evaluations.c.status == "done")
    .order_by(None)
    .order_by(_evaluations.c.id.desc())
    .limit(bindparam("limit"))
)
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


def latest_done(tx: Transaction, key: int, limit: int) -> list[EvaluationRow]:
    return [EvaluationRow(*row) for row in tx.all(_LATEST_DONE, session=key, limit=limit)]


def page(tx: Transaction, key: int, after: int, limit: int, status: str | None = None) -> list[EvaluationRow]:
    return [EvaluationRow(*row) for row in tx.all(_PAGE, session=key, after=after, limit=limit, status=status)]
