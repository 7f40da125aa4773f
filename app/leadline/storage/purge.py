"""Deletes the history of removed sessions, in steps that hold the lock only briefly."""

from typing import Any

from sqlalchemy import LargeBinary, Table, bindparam, delete, func, literal, select, tuple_

from leadline.storage import tables
from leadline.storage.transaction import Query, Transaction

_STEP_BYTES = 4_000_000
_ROW_BYTES = 1000  # what a row costs beside its arrays


def _queries(table: Table) -> tuple[Query, Query]:
    """For the size of a row, and to delete some rows."""
    of_session = table.c.session == bindparam("session")
    size: Any = literal(_ROW_BYTES)
    for column in table.c:
        if isinstance(column.type, LargeBinary):
            size += func.coalesce(func.length(column), 0)
    some = select(*table.primary_key).where(of_session).limit(bindparam("rows"))
    return (
        Query(select(size).where(of_session).limit(1)),
        Query(delete(table).where(of_session, tuple_(*table.primary_key).in_(some))),
    )


# The spec goes last: while it is there, `orphans` finds the rest.
_KEPT = (tables.sessions, tables.tokens, tables.specs)
_STEPS = [_queries(table) for table in tables.metadata.tables.values() if table not in _KEPT] + [_queries(tables.specs)]
_ORPHANS = Query(select(tables.specs.c.session).where(tables.specs.c.session.not_in(select(tables.sessions.c.key))))


def orphans(tx: Transaction) -> list[int]:
    """Removed sessions whose history is still there."""
    return [row[0] for row in tx.all(_ORPHANS)]


def step(tx: Transaction, key: int) -> bool:
    """True when nothing is left."""
    for size_of_a_row, delete_some in _STEPS:
        if (size := tx.first(size_of_a_row, session=key)) is not None:
            tx.run(delete_some, session=key, rows=max(1, _STEP_BYTES // size[0]))
            return False
    return True
