"""Queries on a session as a whole."""

from dataclasses import fields
from operator import attrgetter

from sqlalchemy import ColumnElement, Text, bindparam, delete, func, or_, select, update

from leadline.storage import tables
from leadline.storage.rows import SessionRow, SpecRow
from leadline.storage.transaction import Query, Transaction, among, insert_into, upsert_into

_sessions, _specs, _reports = tables.sessions, tables.specs, tables.reports
_FIELDS = [field.name for field in fields(SessionRow)]
_CHANGING = [column.name for column in _sessions.c if _FIELDS.index(column.name) >= _FIELDS.index("updated_at")]
_rows = select(*(_sessions.c[name] for name in _FIELDS))
_this = _sessions.c.key == bindparam("session")
_reference = bindparam("reference", type_=Text)
_named = or_(_sessions.c.id == _reference, _sessions.c.name == _reference)

_INSERT = insert_into(
    _sessions,
    lambda insert: (
        insert.values({name: bindparam(name) for name in _FIELDS[1:]})
        .on_conflict_do_nothing()
        .returning(_sessions.c.key)
    ),
)
_INSERT_SPEC = insert_into(_specs)


def add(tx: Transaction, row: SessionRow, spec: SpecRow) -> bool:
    """Gives the row its key. False if the name is taken."""
    inserted = tx.first(_INSERT, **{name: getattr(row, name) for name in _FIELDS})
    if inserted is not None:
        row.key = inserted[0]
        tx.write(_INSERT_SPEC, [(row.key, *spec)])
    return inserted is not None


_UPDATE = Query(update(_sessions).values({name: bindparam(f"new_{name}") for name in _CHANGING}).where(_this))
_changing = attrgetter(*_CHANGING, "key")


def save(tx: Transaction, row: SessionRow) -> None:
    tx.write(_UPDATE, [_changing(row)])


_versions = (
    select(_sessions.c.key, _sessions.c.version)
    .where(among(_sessions.c.key, "keys"))
    .order_by(_sessions.c.key)  # one order for all replicas, so that they cannot deadlock
)
_VERSIONS = Query(_versions)
_LOCK = Query(_versions.with_for_update())
_LOCK_FREE = Query(_versions.with_for_update(skip_locked=True))


def lock(tx: Transaction, keys: list[int], *, wait: bool) -> dict[int, int | None]:
    """Locks sessions until the transaction ends, and returns the versions of those that exist.

    Without `wait`, one that another transaction holds has None.
    """
    if wait:
        return dict(tx.all(_LOCK, keys=keys))
    return dict.fromkeys(row[0] for row in tx.all(_VERSIONS, keys=keys)) | dict(tx.all(_LOCK_FREE, keys=keys))


_GET = Query(_rows.where(_this))


def get(tx: Transaction, key: int) -> SessionRow | None:
    row = tx.first(_GET, session=key)
    return None if row is None else SessionRow(*row)


_FIND = Query(_rows.where(_named))


def find(tx: Transaction, reference: str) -> SessionRow | None:
    """By id, or else by name."""
    rows = [SessionRow(*row) for row in tx.all(_FIND, reference=reference)]
    return max(rows, key=lambda row: row.id == reference, default=None)


def _unless_null(parameter: str, condition: ColumnElement[bool]) -> ColumnElement[bool]:
    return or_(bindparam(parameter, type_=Text).is_(None), condition)


_searched = func.lower(func.coalesce(_sessions.c.name, "") + " " + _sessions.c.id + " " + _sessions.c.method)
_PAGE = Query(
    _rows.where(
        _sessions.c.key < bindparam("before"),
        _unless_null("status", _sessions.c.status == bindparam("status", type_=Text)),
        _unless_null("pattern", _searched.like(func.lower(bindparam("pattern", type_=Text)), escape="!")),
        _unless_null("reference", _named),
        _unless_null("name", _sessions.c.name == bindparam("name", type_=Text)),
    )
    .order_by(_sessions.c.key.desc())
    .limit(bindparam("limit"))
)


def page(
    tx: Transaction,
    *,
    before: int | None,
    limit: int,
    status: str | None,
    search: str | None,
    name: str | None,
    only: str | None,
) -> list[SessionRow]:
    pattern = search and "%" + search.replace("!", "!!").replace("%", "!%").replace("_", "!_") + "%"
    before = 2**62 if before is None else before
    rows = tx.all(_PAGE, before=before, limit=limit, status=status, pattern=pattern or None, name=name, reference=only)
    return [SessionRow(*row) for row in rows]


_DUE = Query(select(_sessions.c.id).where(_sessions.c.due_at <= bindparam("now")).order_by(_sessions.c.due_at))


def due(tx: Transaction) -> list[str]:
    return [row[0] for row in tx.all(_DUE, now=tx.now)]


COUNTED = ("done", "failed", "leased", "workers", "retries", "second_copies")
_TOTALS = Query(
    select(_sessions.c.status, func.count(), *(func.sum(_sessions.c[name]) for name in COUNTED)).group_by(
        _sessions.c.status
    )
)


def totals(tx: Transaction) -> dict[str, dict[str, int]]:
    """For each status, how many sessions have it and the sums of their counts."""
    names = ("sessions", *COUNTED)
    return {status: dict(zip(names, map(int, sums), strict=True)) for status, *sums in tx.all(_TOTALS)}


_SPEC = Query(select(*_specs.c[1:]).where(_specs.c.session == bindparam("session")))


def spec(tx: Transaction, key: int) -> SpecRow:
    return SpecRow(*tx.first(_SPEC, session=key))


_SAVE_REPORT = upsert_into(_reports)
_REPORT = Query(select(_reports.c.report).where(_reports.c.session == bindparam("session")))

_HESSIAN = Query(select(_reports.c.hessian).where(_reports.c.session == bindparam("session")))


def save_report(tx: Transaction, key: int, report: bytes, hessian: bytes | None) -> None:
    tx.write(_SAVE_REPORT, [(key, report, hessian)])


def hessian(tx: Transaction, key: int) -> bytes | None:
    stored = tx.first(_HESSIAN, session=key)[0]
    return None if stored is None else bytes(stored)


def report(tx: Transaction, key: int) -> bytes:
    return bytes(tx.first(_REPORT, session=key)[0])


_REMOVE = Query(delete(_sessions).where(_this))


def remove(tx: Transaction, key: int) -> None:
    """Its history is left for `purge`."""
    tx.run(_REMOVE, session=key)
