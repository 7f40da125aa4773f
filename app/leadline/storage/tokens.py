"""Queries on access tokens."""

from sqlalchemy import bindparam, delete, select

from leadline.storage.rows import TokenRow
from leadline.storage.tables import tokens
from leadline.storage.transaction import Query, Transaction, insert_into

_ADD = insert_into(tokens, lambda insert: insert.on_conflict_do_nothing())
_ALL = Query(select(tokens).order_by(tokens.c.created_at))
_REMOVE = Query(delete(tokens).where(tokens.c.name == bindparam("name")))


def add(tx: Transaction, row: TokenRow) -> bool:
    """False if the name is taken."""
    return bool(tx.run(_ADD, **row._asdict()).rowcount)


def everything(tx: Transaction) -> list[TokenRow]:
    return [TokenRow(*row) for row in tx.all(_ALL)]


def remove(tx: Transaction, name: str) -> bool:
    return bool(tx.run(_REMOVE, name=name).rowcount)
