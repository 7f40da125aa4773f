"""Adds measurements that were made elsewhere. They are stored in small parts, and count from one short commit on."""

import hashlib
from dataclasses import dataclass
from functools import partial

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.service.engine import Engine
from leadline.service.schemas import uploads
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import Refusal, invalid
from leadline.service.schemas.steering import Upload
from leadline.service.steering import steer
from leadline.service.writing import amending
from leadline.service.writing.open_session import OpenSession
from leadline.service.writing.open_work import OpenWork
from leadline.storage import changes, imports
from leadline.storage.rows import ImportRow, SessionRow
from leadline.storage.transaction import Transaction

_PART_BYTES = 2**18  # which the writer stores in about a millisecond
_ABANDONED_SECONDS = 86_400.0  # after which the parts of an upload that was never completed may go
_DROPPED_A_PART = 2  # more than are added, so that abandoned parts cannot pile up


@dataclass(frozen=True, slots=True)
class Outcome:
    id: str  # the session's
    added: int
    received: int
    note: str | None


async def add(engine: Engine, reference: str, request: Upload) -> Outcome:
    received = request.first + len(request.measurements)
    total = _total(request, received)
    engine.limits.check("max_name_length", len(request.request_id or ""), "request_id: its length")
    definition = await engine.catalog.read_session(reference, _present)
    numbers = len(request.measurements) * (definition.width + definition.form.width)
    engine.limits.check("max_json_values", numbers, "measurements: the number of their values, with those left out,")
    table, note = await engine.compute(partial(uploads.read, definition, request.measurements, request.first))
    if not total:
        return Outcome(definition.id, 0, 0, None)
    digest = await engine.compute(partial(_digest, request.request_id, table))
    size = max(1, _PART_BYTES // (8 * table.shape[1]))
    for start in range(0, len(table), size):
        store = partial(_store, digest, request.first + start, table[start : start + size], total)
        await engine.writer.change(definition.first, store)
    if received == total:
        await steer(engine, definition.id, partial(_complete, digest, total))
    return Outcome(definition.id, total if received == total else 0, received, note)


def _total(request: Upload, received: int) -> int:
    if request.total is None and request.first:
        raise invalid("total: an upload in several requests needs it. Give the number of all its rows.")
    total = received if request.total is None else request.total
    if received > total:
        raise invalid(f"total: it is {total:,}, and this request ends with row {received:,}. Count all the rows.")
    if request.request_id is None and len(request.measurements) < total:
        raise invalid("request_id: an upload in several requests needs one. Give the same one with each of them.")
    return total


def _present(tx: Transaction, definition: Definition, row: SessionRow) -> Definition:
    return definition.after(changes.everything(tx, row.key))


def _digest(request_id: str | None, table: Floats) -> str:
    if request_id is None:
        return hashlib.blake2b(table.data, digest_size=16, person=b"rows").hexdigest()
    return hashlib.blake2b(request_id.encode(), digest_size=16).hexdigest()


def _store(digest: str, first: int, rows: Floats, total: int, session: OpenSession, tx: Transaction) -> None:
    key = session.open_work.row.key
    if (earlier := imports.find(tx, key, digest)) is None:
        _require_open(session.open_work.row)
        _require_rows(tx, key, digest, first)
        imports.add_part(tx, key, digest, first, rows)
        imports.drop_abandoned(tx, key, tx.now - _ABANDONED_SECONDS, _DROPPED_A_PART)
    elif earlier.size != total or not np.array_equal(
        np.concatenate([*imports.read(tx, key, digest, first + np.arange(len(rows)))]), rows, equal_nan=True
    ):
        raise invalid("request_id: it has already added other measurements. Use a new one. Nothing was added.")


def _complete(digest: str, total: int, open_work: OpenWork, tx: Transaction) -> None:
    row = open_work.row
    if imports.find(tx, row.key, digest) is None:
        _require_open(row)
        _require_rows(tx, row.key, digest, total)
        # A method that has no use for them goes on exactly as it would have.
        resumes = open_work.definition.recipe.uses_measurements
        change = amending.record(open_work, tx, {"measurements": total}, resumes=resumes)
        imports.add(tx, row.key, ImportRow(digest, change, row.imported, total, tx.now))
        row.imported += total


def _require_open(row: SessionRow) -> None:
    if not row.active and row.status != "finished":
        raise Refusal("wrong_status", f"The session is {row.status}, so it takes no measurements. Create a new one.")


def _require_rows(tx: Transaction, key: int, digest: str, count: int) -> None:
    if count and (received := imports.received(tx, key, digest)) < count:
        raise invalid(f"first: only {received:,} rows of this upload have arrived. Send the parts in order from there.")
