"""Queries on measurements that were made elsewhere.

An upload is stored in small parts, each in a transaction of its own. They count only once a row of `imports` names
them, so an upload of any size takes effect at once, and never holds the lock for long.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import bindparam, delete, select

from leadline.storage.rows import ImportRow
from leadline.storage.tables import import_parts, imports
from leadline.storage.transaction import Query, Transaction, insert_into

_rows = select(*imports.c[1:]).where(imports.c.session == bindparam("session"))
_of_upload = (import_parts.c.session == bindparam("session"), import_parts.c.digest == bindparam("digest"))
_first = import_parts.c.first

_ADD = insert_into(imports)
_FIND = Query(_rows.where(imports.c.digest == bindparam("digest")))
_ALL = Query(_rows.order_by(imports.c.first))
_ADD_PART = insert_into(import_parts)
_DROP_PARTS = Query(delete(import_parts).where(*_of_upload, _first >= bindparam("start"), _first < bindparam("stop")))
_OUTLINES = Query(select(_first, import_parts.c.size).where(*_of_upload).order_by(_first))
_PART = Query(select(import_parts.c.data).where(*_of_upload, _first == bindparam("first")))
_ABANDONED = Query(
    select(import_parts.c.digest, _first)
    .where(
        import_parts.c.session == bindparam("session"),
        import_parts.c.stored_at < bindparam("before"),
        import_parts.c.digest.not_in(select(imports.c.digest).where(imports.c.session == bindparam("session"))),
    )
    .limit(bindparam("limit"))
)


def add(tx: Transaction, key: int, row: ImportRow) -> None:
    tx.write(_ADD, [(key, *row)])


def find(tx: Transaction, key: int, digest: str) -> ImportRow | None:
    row = tx.first(_FIND, session=key, digest=digest)
    return None if row is None else ImportRow(*row)


def everything(tx: Transaction, key: int) -> list[ImportRow]:
    return [ImportRow(*row) for row in tx.all(_ALL, session=key)]


def add_part(tx: Transaction, key: int, digest: str, first: int, rows: NDArray[np.float64]) -> None:
    """It replaces the parts that begin among its rows, which an earlier try may have cut differently."""
    tx.run(_DROP_PARTS, session=key, digest=digest, start=first, stop=first + len(rows))
    tx.write(_ADD_PART, [(key, digest, first, len(rows), tx.now, rows.astype("<f8", copy=False).tobytes())])


def received(tx: Transaction, key: int, digest: str) -> int:
    """How many of an upload's rows have arrived before the first gap."""
    count = 0
    for first, size in tx.all(_OUTLINES, session=key, digest=digest):
        if first <= count:
            count = max(count, first + size)
    return count


def drop_abandoned(tx: Transaction, key: int, before: float, limit: int) -> None:
    """Deletes some parts of uploads that were never completed."""
    for digest, first in tx.all(_ABANDONED, session=key, before=before, limit=limit):
        tx.run(_DROP_PARTS, session=key, digest=digest, start=first, stop=first + 1)


def read(tx: Transaction, key: int, digest: str, places: NDArray[np.int64]) -> Iterator[NDArray[np.float64]]:
    """The rows at these places of an upload, which are sorted, in pieces."""
    outlines = tx.all(_OUTLINES, session=key, digest=digest)
    starts = np.searchsorted(places, [first for first, _ in outlines]).tolist()
    for (first, size), start, stop in zip(outlines, starts, [*starts[1:], len(places)], strict=True):
        if start < stop:
            data = tx.first(_PART, session=key, digest=digest, first=first)[0]
            yield np.frombuffer(data, "<f8").reshape(size, -1)[places[start:stop] - first]


def chosen(tx: Transaction, key: int, places: NDArray[np.int64]) -> Iterator[tuple[ImportRow, NDArray[np.float64]]]:
    """Likewise for places among all the rows that count, with the upload that each piece is from."""
    for upload in everything(tx, key) if len(places) else ():
        start, stop = np.searchsorted(places, [upload.first, upload.first + upload.size])
        for piece in read(tx, key, upload.digest, places[start:stop] - upload.first) if start < stop else ():
            yield upload, piece
