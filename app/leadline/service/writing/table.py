"""Reads the measurements that count, for a method that resumes from them."""

from collections.abc import Iterator

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.assessment.validation import PHASE as VALIDATION
from leadline.optimize.optimizer import Table
from leadline.service.schemas import uploads
from leadline.service.schemas.definition import Definition
from leadline.service.writing.open_work import WITHDRAWN
from leadline.storage import evaluations, exclusions, imports, loops, points
from leadline.storage.transaction import Transaction

MOST_NUMBERS = 2**25  # in the points and results of a table: 256 MB
_MOST_OWN_ROWS = 200_000  # they take about two seconds to read
_NUMBERS_A_PAGE, _ROWS_A_PAGE = 1_000_000, 5000

_Piece = tuple[Floats, Floats, Ints, Flags]  # points, results, seeds, and which rows are validation


def read(tx: Transaction, definition: Definition, last_id: int, change: int) -> Table:
    """The table as of a change: the imported rows, and then the session's own up to an id.

    When there is no room for all, it keeps the newest of the session's own, and imported ones evenly spread.
    """
    key, room = definition.key, max(MOST_NUMBERS // (definition.width + definition.form.width), 2)
    excluded = exclusions.up_to(tx, key, change)
    imported = sum(upload.size for upload in imports.everything(tx, key) if upload.change <= change)
    own = min(last_id, _MOST_OWN_ROWS, max(room - imported, room // 2))
    places = np.setdiff1d(np.arange(imported), np.array([-id - 1 for id in excluded if id < 0], np.int64))
    if len(places) > room - own:
        places = places[np.linspace(0, len(places) - 1, room - own).astype(np.int64)]
    pieces = [
        _from_upload(definition, np.empty((0, definition.width + definition.form.width + 1))),
        *(_from_upload(definition, rows) for _, rows in imports.chosen(tx, key, places)),
        *_own(tx, definition, range(last_id - own, last_id), excluded),
    ]
    stored, values, seeds, validation = (np.concatenate(column) for column in zip(*pieces, strict=True))
    x, versus = definition.sides(stored)
    return Table(x, values, seeds, versus, validation)


def _from_upload(definition: Definition, rows: Floats) -> _Piece:
    stored, values, seeds = uploads.split(definition, rows)
    kept = definition.form.answers(values, definition.setup.question)
    return stored[kept], values[kept], seeds[kept], np.zeros(kept.sum(), bool)


def _own(tx: Transaction, definition: Definition, places: range, excluded: set[int]) -> Iterator[_Piece]:
    key, width, form = definition.key, definition.width, definition.form
    size = max(1, min(_NUMBERS_A_PAGE // (width + form.width), _ROWS_A_PAGE))
    for after in places[::size]:
        rows = [
            row
            for row in evaluations.page(tx, key, after, min(size, places.stop - after))
            if row.id not in excluded and (row.status == "done" or (row.status == "failed" and row.error != WITHDRAWN))
        ]
        if not rows:
            continue
        point_of = points.read(tx, key, width, rows, range(width))
        phases = loops.phases(tx, key, sorted({row.iteration for row in rows}))
        values = form.values(rows)
        # A result that lacks what a newer constraint needs is no failure of its point. It is only of no use.
        kept = form.answers(values, definition.setup.question) | np.array([row.status == "failed" for row in rows])
        yield (
            np.array([point_of[row.id] for row in rows])[kept],
            values[kept],
            np.array([row.seed for row in rows], np.int64)[kept],
            np.array([phases[row.iteration] == VALIDATION for row in rows])[kept],
        )
