"""Queries on what was changed in a session, and when."""

from collections.abc import Iterable

from sqlalchemy import bindparam, func, select

from leadline.storage.rows import ChangeRow
from leadline.storage.tables import changes
from leadline.storage.transaction import Query, Transaction, insert_into

_of_session = changes.c.session == bindparam("session")
_ADD = insert_into(changes)
_LAST = Query(select(func.coalesce(func.max(changes.c.number), 0)).where(_of_session))
_ALL = Query(select(*changes.c[1:]).where(_of_session).order_by(changes.c.number))


def next_number(tx: Transaction, key: int) -> int:
    return int(tx.first(_LAST, session=key)[0]) + 1


def add(tx: Transaction, key: int, rows: Iterable[ChangeRow]) -> None:
    tx.write(_ADD, [(key, *row) for row in rows])


def everything(tx: Transaction, key: int) -> list[ChangeRow]:
    return [ChangeRow(*row) for row in tx.all(_ALL, session=key)]
