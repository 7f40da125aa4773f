"""Streams a session's evaluations, a page at a time."""

from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Literal

import orjson

from leadline.service.reading import history
from leadline.service.reading.catalog import Catalog
from leadline.service.schemas.definition import Definition
from leadline.spreadsheet import Sheet
from leadline.storage.rows import EvaluationStatus, SessionRow
from leadline.storage.transaction import Transaction


async def evaluations(
    catalog: Catalog,
    reference: str,
    page: history.Page,
    status: EvaluationStatus | None,
    format: Literal["csv", "jsonl"],
) -> tuple[str, AsyncIterator[bytes]]:
    """The session's id and the chunks. A missing session is refused here, before a reply has begun."""
    definition = await catalog.read_session(reference, lambda tx, definition, row: definition)
    shown, _ = page.cut(definition)
    fields = ["id", "iteration", "status", "x", "seed", definition.measures]
    fields += ["error", "worker", "attempts", "seconds", "completed_at"]
    sheet = Sheet(fields, definition.names[shown.start : shown.stop]) if format == "csv" else None

    async def chunks() -> AsyncIterator[bytes]:
        def next_chunk(tx: Transaction, definition: Definition, row: SessionRow) -> tuple[bytes, int | None]:
            found = history.evaluations(tx, definition, row, replace(page, after=after or 0, limit=1000), status)
            if sheet is not None:
                return sheet.lines(found["evaluations"]).encode(), found["next"]
            return b"".join(orjson.dumps(each) + b"\n" for each in found["evaluations"]), found["next"]

        if sheet is not None:
            yield sheet.header().encode()
        after: int | None = page.after
        while after is not None:
            chunk, after = await catalog.read_session(definition.id, next_chunk)
            yield chunk

    return definition.id, chunks()
