"""Queries on inner loops: their plans, where each left the iterate, and checkpoints of the method's state."""

from collections.abc import Iterable, Iterator

from sqlalchemy import Integer, bindparam, delete, func, select

from leadline.storage import tables
from leadline.storage.rows import IterationRow, LoopRow
from leadline.storage.transaction import Query, Transaction, among, insert_into, upsert_into

_loops, _iterations, _checkpoints = tables.loops, tables.iterations, tables.checkpoints
_of_session = _loops.c.session == bindparam("session")
_in_range = (_of_session, _loops.c.number >= bindparam("start"), _loops.c.number < bindparam("stop"))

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


def points(tx: Transaction, key: int, numbers: list[int]) -> Iterator[tuple[int, int, bytes]]:
    """Each loop's number, first id and points."""
    return tx.each(_POINTS, session=key, numbers=numbers)


_ADD_ITERATION = insert_into(_iterations)
_slice = func.substr(_iterations.c.x, bindparam("offset", type_=Integer), bindparam("length", type_=Integer))
_ITERATIONS = Query(
    select(*_iterations.c[1:-1], _slice)
    .where(_iterations.c.session == bindparam("session"), among(_iterations.c.number, "numbers"))
    .order_by(_iterations.c.number)
)


def add_iterations(tx: Transaction, key: int, rows: Iterable[IterationRow]) -> None:
    tx.write(_ADD_ITERATION, [(key, *row) for row in rows])


def iterations(tx: Transaction, key: int, numbers: list[int], parameters: range) -> list[IterationRow]:
    """With each `x` cut to the given parameters."""
    offset, length = 8 * parameters.start + 1, 8 * len(parameters)
    return [
        IterationRow(*row) for row in tx.all(_ITERATIONS, session=key, numbers=numbers, offset=offset, length=length)
    ]


_checkpoint_of_session = _checkpoints.c.session == bindparam("session")
_SAVE_PART = upsert_into(_checkpoints)
_PARTS = Query(
    select(_checkpoints.c.data)
    .where(_checkpoint_of_session, _checkpoints.c.iteration == bindparam("iteration"))
    .order_by(_checkpoints.c.part)
)
_DROP_PARTS = Query(delete(_checkpoints).where(_checkpoint_of_session, _checkpoints.c.iteration < bindparam("before")))


def save_checkpoint_part(tx: Transaction, key: int, iteration: int, part: int, data: bytes) -> None:
    tx.write(_SAVE_PART, [(key, iteration, part, data)])


def checkpoint(tx: Transaction, key: int, iteration: int) -> bytes:
    return b"".join(row[0] for row in tx.each(_PARTS, session=key, iteration=iteration))


def drop_checkpoints(tx: Transaction, key: int, before: int) -> None:
    tx.run(_DROP_PARTS, session=key, before=before)
