"""Records a change, and makes way for the method to resume from the measurements.

Work that nobody has been given yet is withdrawn, so the change acts as soon as the runs under way are back.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson

from leadline.optimize import codec
from leadline.optimize.assessment.report import Report
from leadline.service.schemas.definition import Definition
from leadline.service.writing.open_work import OpenWork
from leadline.storage import changes, loops, sessions
from leadline.storage.rows import ChangeRow, LoopRow, SessionRow
from leadline.storage.transaction import Transaction

REVISION = "revision"


def record(open_work: OpenWork, tx: Transaction, made: Mapping[str, Any], *, resumes: bool) -> int:
    """Takes each field's new value, and returns the last change's number.

    `resumes` says that the method's state has to be built anew.
    """
    row = open_work.row
    if resumes:
        adopt(open_work, tx)
    first = changes.next_number(tx, row.key)
    rows = [
        ChangeRow(number, row.iteration, field, orjson.dumps(value).decode())
        for number, (field, value) in enumerate(made.items(), first)
    ]
    if resumes:
        _amend(open_work, tx, rows)
    else:
        changes.add(tx, row.key, rows)
    open_work.changed = True
    return first + len(rows) - 1


def adopt(open_work: OpenWork, tx: Transaction) -> None:
    """Moves a session that another revision of its method has run to this one. Call it before working on it."""
    row, revision = open_work.row, open_work.definition.recipe.revision
    if row.revision != revision:
        row.revision = revision
        _amend(open_work, tx, [new_revision(tx, open_work.definition, row)])


def new_revision(tx: Transaction, definition: Definition, row: SessionRow) -> ChangeRow:
    """The change keeps the old revision's answer, since the report that holds it will be overwritten."""
    report: Report = codec.decode(sessions.report(tx, row.key), Report)
    number, point = changes.next_number(tx, row.key), np.asarray(report.recommendation.x, "<f8").tobytes()
    return ChangeRow(number, row.iteration, REVISION, str(definition.recipe.revision), row.loops, point)


def _amend(open_work: OpenWork, tx: Transaction, made: list[ChangeRow]) -> None:
    row = open_work.row
    begun = [each for each in loops.outlines(tx, row.key, row.iteration, row.loops) if each[1] <= row.handed_out]
    row.loops = row.resume_at = row.iteration + len(begun)
    row.planned = begun[-1][1] + begun[-1][2] - 1 if begun else row.handed_out
    row.amended, row.must_plan = made[-1].number, 1
    loops.drop(tx, row.key, row.loops)
    changes.add(tx, row.key, [change._replace(resume_at=row.loops) for change in made])
    if row.planned > row.handed_out:
        _cut_last_loop(open_work.definition.after(changes.everything(tx, row.key)), tx, row)
    open_work.reload(tx)


def _cut_last_loop(definition: Definition, tx: Transaction, row: SessionRow) -> None:
    """A method that cannot use a part of a loop keeps the whole, unless the rest lies outside the new region."""
    [loop] = loops.between(tx, row.key, row.loops - 1, row.loops)
    size = row.handed_out - loop.first_id + 1
    rest = definition.points(loop.points)[size:]
    if not definition.recipe.uses_measurements and not definition.outside(loop.number, rest).any():
        return
    points = loop.points[: 8 * size * definition.width]
    loops.drop(tx, row.key, loop.number)
    loops.add(tx, row.key, [LoopRow(loop.number, loop.first_id, size, loop.phase, loop.seeds[: 8 * size], points, b"")])
    row.planned = row.handed_out
