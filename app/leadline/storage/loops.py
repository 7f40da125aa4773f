"""Queries on the plans of inner loops."""

from collections.abc import Iterable, Iterator

from sqlalchemy import bindparam, select

from leadline.storage import tables
from leadline.storage.rows import LoopRow
from leadline.storage.transaction import Query, Transaction, among, insert_into

_loops = tables.loops
_of_session = _loops.c.session == bindparam("session")
_in_range = (_of_session, _loops.c.number >= bindparam("start"), _loops.c.number < bindparam("stop"))

_VALUES_A_FETCH = 500_000
_SIZES = Query(select(_loops.c.number, _loops.c.size).where(_of_session, among(_loops.c.number, "numbers")))
_ADD = insert_into(_loops)
_BETWEEN = Query(select(*_loops.c[1:]).where(*_in_range).order_by(_loops.c.number))
_OUTLINES = Query(select(*_loops.c[1:5]).where(*_in_range).order_by(_loops.c.number))
_POINTS = Query(
    select(_loops.c.number, _loops.c.first_id, _loops.c.points).where(_of_session, among(_loops.c.number, "numbers"))
)


def add(tx: Transaction, key: int, rows: Iterable[LoopRow]) -> None:
    tx.write(_ADD, [(key, *row) for row in rows])


def between(tx: Transaction, key: int, start: int, stop: int) -> list[LoopRow]:
    return [LoopRow(*row) for row in tx.all(_BETWEEN, session=key, start=start, stop=stop)]


def outlines(tx: Transaction, key: int, start: int, stop: int) -> list[tuple[int, int, int, str]]:
    """Each loop's number, first id, size and phase."""
    return tx.all(_OUTLINES, session=key, start=start, stop=stop)


def points(tx: Transaction, key: int, numbers: list[int], dimension: int) -> Iterator[tuple[int, int, bytes]]:
    """Each loop's number, first id and points. They are fetched a few at a time, as a driver may buffer a result."""
    group, values = [], 0
    for number, size in tx.all(_SIZES, session=key, numbers=numbers):
        group.append(number)
        values += size * dimension
        if values >= _VALUES_A_FETCH:
            yield from tx.all(_POINTS, session=key, numbers=group)
            group, values = [], 0
    yield from tx.all(_POINTS, session=key, numbers=group)
