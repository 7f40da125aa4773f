"""Queries on the results that were excluded."""

from collections.abc import Iterable

from sqlalchemy import bindparam, select

from leadline.storage.tables import exclusions
from leadline.storage.transaction import Query, Transaction, among, insert_into

_ids = select(exclusions.c.id).where(exclusions.c.session == bindparam("session"))
_ADD = insert_into(exclusions)
_CHOSEN = Query(_ids.where(among(exclusions.c.id, "ids")))
_UP_TO = Query(_ids.where(exclusions.c.change <= bindparam("change")))


def add(tx: Transaction, key: int, ids: Iterable[int], change: int) -> None:
    tx.write(_ADD, [(key, id, change) for id in ids])


def chosen(tx: Transaction, key: int, ids: list[int]) -> set[int]:
    """Those of the ids that are excluded."""
    return {row[0] for row in tx.all(_CHOSEN, session=key, ids=ids)}


def up_to(tx: Transaction, key: int, change: int) -> set[int]:
    """The ids that this change or an earlier one excluded."""
    return {row[0] for row in tx.all(_UP_TO, session=key, change=change)}
