"""Queries on where each inner loop left the iterate."""

from collections.abc import Iterable

from sqlalchemy import Integer, bindparam, func, select

from leadline.storage.rows import IterationRow
from leadline.storage.tables import iterations
from leadline.storage.transaction import Query, Transaction, among, insert_into

_ADD = insert_into(iterations)
_slice = func.substr(iterations.c.x, bindparam("offset", type_=Integer), bindparam("length", type_=Integer))
_CHOSEN = Query(
    select(*iterations.c[1:-1], _slice)
    .where(iterations.c.session == bindparam("session"), among(iterations.c.number, "numbers"))
    .order_by(iterations.c.number)
)


def add(tx: Transaction, key: int, rows: Iterable[IterationRow]) -> None:
    tx.write(_ADD, [(key, *row) for row in rows])


def chosen(tx: Transaction, key: int, numbers: list[int], parameters: range) -> list[IterationRow]:
    """With each `x` cut to the given parameters."""
    offset, length = 8 * parameters.start + 1, 8 * len(parameters)
    return [IterationRow(*row) for row in tx.all(_CHOSEN, session=key, numbers=numbers, offset=offset, length=length)]
