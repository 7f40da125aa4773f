"""Streams a session's evaluations, a page at a time."""

from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Literal

import orjson

from leadline.service.reading import evaluations, history
from leadline.service.reading.catalog import Catalog
from leadline.service.schemas.definition import Definition
from leadline.spreadsheet import Sheet, evaluation_sheet
from leadline.storage.rows import EvaluationStatus, SessionRow
from leadline.storage.transaction import Transaction


async def stream(
    catalog: Catalog,
    reference: str,
    page: history.Page,
    status: EvaluationStatus | None,
    format: Literal["csv", "jsonl"],
) -> tuple[str, AsyncIterator[bytes]]:
    """The session's id and the chunks. A missing session is refused here, before a reply has begun."""

    def begin(tx: Transaction, definition: Definition, row: SessionRow) -> tuple[Definition, Sheet | None]:
        spec, (shown, _) = definition.spec | {"parameters": definition.parameters()}, page.cut(definition)
        return definition, evaluation_sheet(spec, definition.measures, shown=shown) if format == "csv" else None

    definition, sheet = await catalog.read_session(reference, begin)

    async def chunks() -> AsyncIterator[bytes]:
        def next_chunk(tx: Transaction, definition: Definition, row: SessionRow) -> tuple[bytes, int | None]:
            found = evaluations.page(tx, definition, row, replace(page, after=after or 0, limit=1000), status)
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
