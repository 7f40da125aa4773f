"""Queries on failed attempts."""

from collections.abc import Iterable

from sqlalchemy import bindparam, func, select

from leadline.storage.rows import FailureRow
from leadline.storage.tables import failures
from leadline.storage.transaction import Query, Transaction, insert_into

_ADD = insert_into(failures)
_of_session = failures.c.session == bindparam("session")
_newest = (
    select(*failures.c[1:])
    .where(_of_session, failures.c.number < bindparam("before"))
    .order_by(failures.c.number.desc())
    .limit(bindparam("limit"))
)
_last_attempts = select(func.max(failures.c.number)).where(_of_session).group_by(failures.c.evaluation).correlate(None)
_LATEST = Query(_newest)
_LATEST_OF_EACH = Query(_newest.where(failures.c.number.in_(_last_attempts)))


def add(tx: Transaction, key: int, rows: Iterable[FailureRow]) -> None:
    tx.write(_ADD, [(key, *row) for row in rows])


def latest(tx: Transaction, key: int, before: int, limit: int, *, of_each: bool) -> list[FailureRow]:
    """`of_each` leaves out all but an evaluation's last failed attempt."""
    query = _LATEST_OF_EACH if of_each else _LATEST
    return [FailureRow(*row) for row in tx.all(query, session=key, before=before, limit=limit)]
