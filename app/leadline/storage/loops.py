"""Queries on the plans of inner loops.

A database reads the whole of a value to give a slice of it. So the points of a large loop are stored in parts.
"""

from collections.abc import Iterable, Iterator

from sqlalchemy import bindparam, delete, select

from leadline.storage import tables
from leadline.storage.rows import LoopRow
from leadline.storage.transaction import Query, Transaction, among, insert_into

PART_BYTES = 2**18  # stored databases depend on it
_VALUES_A_FETCH = 500_000

_loops, _parts = tables.loops, tables.loop_parts
_of_session = _loops.c.session == bindparam("session")
_in_range = (_of_session, _loops.c.number >= bindparam("start"), _loops.c.number < bindparam("stop"))
_chosen = (_of_session, among(_loops.c.number, "numbers"))
_part_of_session = _parts.c.session == bindparam("session")
_part_of_loop = (_part_of_session, _parts.c.loop == bindparam("loop"))

_ADD, _ADD_PART = insert_into(_loops), insert_into(_parts)
_BETWEEN = Query(select(*_loops.c[1:]).where(*_in_range).order_by(_loops.c.number))
_OUTLINES = Query(select(*_loops.c[1:5]).where(*_in_range).order_by(_loops.c.number))
_CHOSEN = Query(select(*_loops.c[1:5]).where(*_chosen))
_POINTS = Query(select(_loops.c.number, _loops.c.first_id, _loops.c.points).where(*_chosen))
_PARTS = Query(select(_parts.c.data).where(*_part_of_loop).order_by(_parts.c.part))
_PART = Query(select(_parts.c.data).where(*_part_of_loop, _parts.c.part == bindparam("part")))
_DROP = Query(delete(_loops).where(_of_session, _loops.c.number >= bindparam("start")))
_DROP_PARTS = Query(delete(_parts).where(_part_of_session, _parts.c.loop >= bindparam("start")))


def add(tx: Transaction, key: int, rows: Iterable[LoopRow]) -> None:
    whole = []
    for row in rows:
        if len(row.points) > PART_BYTES:
            data, starts = memoryview(row.points), range(0, len(row.points), PART_BYTES)
            tx.write(_ADD_PART, [(key, row.number, at // PART_BYTES, data[at : at + PART_BYTES]) for at in starts])
            row = row._replace(points=b"")
        whole.append((key, *row))
    tx.write(_ADD, whole)


def drop(tx: Transaction, key: int, start: int) -> None:
    """Deletes the loops from this number on."""
    tx.run(_DROP, session=key, start=start)
    tx.run(_DROP_PARTS, session=key, start=start)


def between(tx: Transaction, key: int, start: int, stop: int) -> list[LoopRow]:
    def whole(row: LoopRow) -> LoopRow:
        return row._replace(points=b"".join(each[0] for each in tx.all(_PARTS, session=key, loop=row.number)))

    rows = [LoopRow(*row) for row in tx.all(_BETWEEN, session=key, start=start, stop=stop)]
    return [row if row.points else whole(row) for row in rows]


def outlines(tx: Transaction, key: int, start: int, stop: int) -> list[tuple[int, int, int, str]]:
    """Each loop's number, first id, size and phase."""
    return tx.all(_OUTLINES, session=key, start=start, stop=stop)


def phases(tx: Transaction, key: int, numbers: list[int]) -> dict[int, str]:
    return {number: phase for number, _, _, phase in tx.all(_CHOSEN, session=key, numbers=numbers)}


def points(tx: Transaction, key: int, numbers: list[int], width: int) -> Iterator[tuple[int, int, bytes]]:
    """Each loop's number, first id and points, which are empty if they are stored in parts.

    They are fetched a few at a time, as a driver may buffer a result.
    """
    group, values = [], 0
    for number, _, size, _ in tx.all(_CHOSEN, session=key, numbers=numbers):
        group.append(number)
        values += size * width
        if values >= _VALUES_A_FETCH:
            yield from tx.all(_POINTS, session=key, numbers=group)
            group, values = [], 0
    yield from tx.all(_POINTS, session=key, numbers=group)


def part(tx: Transaction, key: int, number: int, index: int) -> bytes:
    return bytes(tx.first(_PART, session=key, loop=number, part=index)[0])
