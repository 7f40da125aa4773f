"""Queries on failed attempts."""

from collections.abc import Iterable

from sqlalchemy import bindparam, select

from leadline.storage.rows import FailureRow
from leadline.storage.tables import failures
from leadline.storage.transaction import Query, Transaction, insert_into

_ADD = insert_into(failures)
_LATEST = Query(
    select(*failures.c[1:])
    .where(failures.c.session == bindparam("session"), failures.c.number < bindparam("before"))
    .order_by(failures.c.number.desc())
    .limit(bindparam("limit"))
)


def add(tx: Transaction, key: int, rows: Iterable[FailureRow]) -> None:
    tx.write(_ADD, [(key, *row) for row in rows])


def latest(tx: Transaction, key: int, before: int, limit: int) -> list[FailureRow]:
    return [FailureRow(*row) for row in tx.all(_LATEST, session=key, before=before, limit=limit)]
