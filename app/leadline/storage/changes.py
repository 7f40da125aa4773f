"""Queries on what was patched in a session, and when."""

from sqlalchemy import bindparam, func, select

from leadline.storage.tables import changes
from leadline.storage.transaction import Query, Transaction, insert_into

_of_session = changes.c.session == bindparam("session")
_ADD = insert_into(changes)
_LAST = Query(select(func.coalesce(func.max(changes.c.number), 0)).where(_of_session))
_ALL = Query(select(*changes.c[2:]).where(_of_session).order_by(changes.c.number))


def add(tx: Transaction, key: int, iteration: int, field: str, value: str) -> None:
    tx.write(_ADD, [(key, tx.first(_LAST, session=key)[0] + 1, iteration, field, value)])


def everything(tx: Transaction, key: int) -> list[tuple[int, str, str]]:
    """Each change's iteration, its field, and its value as JSON."""
    return tx.all(_ALL, session=key)
