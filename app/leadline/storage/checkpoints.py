"""Queries on checkpoints of a method's state."""

from sqlalchemy import bindparam, delete, select

from leadline.storage.tables import checkpoints
from leadline.storage.transaction import Query, Transaction, upsert_into

_of_session = checkpoints.c.session == bindparam("session")
_SAVE_PART = upsert_into(checkpoints)
_PARTS = Query(
    select(checkpoints.c.data)
    .where(_of_session, checkpoints.c.iteration == bindparam("iteration"))
    .order_by(checkpoints.c.part)
)
_DROP = Query(delete(checkpoints).where(_of_session, checkpoints.c.iteration < bindparam("before")))


def save_part(tx: Transaction, key: int, iteration: int, part: int, data: bytes) -> None:
    tx.write(_SAVE_PART, [(key, iteration, part, data)])


def read(tx: Transaction, key: int, iteration: int) -> bytes:
    return b"".join(row[0] for row in tx.all(_PARTS, session=key, iteration=iteration))


def drop(tx: Transaction, key: int, before: int) -> None:
    tx.run(_DROP, session=key, before=before)
