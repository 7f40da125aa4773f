"""Pages of a session's evaluations: first those that were imported, with ids from -1 down, and then its own."""

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.method import NO_SEED
from leadline.service.reading.history import Page, shown_points, spread
from leadline.service.schemas import uploads, views
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.messages import as_time
from leadline.storage import evaluations as stored
from leadline.storage import exclusions, imports, loops, points
from leadline.storage.rows import EvaluationRow, EvaluationStatus, SessionRow
from leadline.storage.transaction import Transaction

IMPORTED = "imported"  # their phase

_Fields = dict[str, Any]


def page(
    tx: Transaction, definition: Definition, row: SessionRow, page: Page, status: EvaluationStatus | None
) -> views.Evaluations:
    shown, count = page.cut(definition, results=True)
    imported = row.imported if status in (None, "done") else 0
    seen = min(-page.after, imported) if page.after <= 0 else imported + page.after  # rows in the order of the pages
    if page.thin:
        chosen = spread(seen, imported + row.handed_out, count)
        places = [place - 1 for place in chosen if place <= imported]
        own = stored.chosen(tx, row.key, [place - imported for place in chosen[len(places) :]])
        own, more = [each for each in own if status in (None, each.status)], False
    else:
        places = list(range(seen, min(seen + count, imported)))
        room = count - len(places)
        own = stored.page(tx, row.key, max(page.after, 0), room + 1, status)
        own, more = own[:room], len(own) > room or seen + count < imported
    found = [*_imported(tx, definition, places, shown), *_own(tx, definition, own, shown)]
    excluded = exclusions.chosen(tx, row.key, [each["id"] for each in found]) if row.excluded else ()
    for each in found:
        each["excluded"] = each["id"] in excluded
        if not page.outputs:
            each.pop("outputs", None)
    return {"evaluations": cast(list[views.Evaluation], found), "next": found[-1]["id"] if more else None}


def _imported(tx: Transaction, definition: Definition, places: list[int], shown: range) -> Iterator[_Fields]:
    ids = (-place - 1 for place in places)
    for upload, rows in imports.chosen(tx, definition.key, np.array(places, np.int64)):
        where, values, seeds = uploads.split(definition, rows)
        course = {"error": None, "worker": None, "attempts": 0, "seconds": None}
        for point, seed, result in zip(where, seeds.tolist(), _results(definition, where, values, shown), strict=True):
            sides = {"x": point[: definition.dimension]} | (
                {"versus": point[definition.dimension :]} if definition.duels else {}
            )
            yield {
                "id": next(ids),
                "iteration": 0,
                "status": "done",
                **{side: definition.as_json(x[shown.start : shown.stop], shown.start) for side, x in sides.items()},
                "seed": None if seed == NO_SEED else seed,
                **result,
                **course,
                "completed_at": as_time(upload.added_at),
                "phase": IMPORTED,
            }


def _own(tx: Transaction, definition: Definition, rows: list[EvaluationRow], shown: range) -> Iterator[_Fields]:
    if not rows:
        return
    sides = shown_points(tx, definition, rows, shown)
    phases = loops.phases(tx, definition.key, sorted({row.iteration for row in rows}))
    where = np.empty((len(rows), 0))
    if definition.objective_has_parameters:
        whole = points.read(tx, definition.key, definition.width, rows, range(definition.dimension))
        where = np.array([whole[row.id] for row in rows])
    for row, result in zip(rows, _results(definition, where, definition.form.values(rows), shown), strict=True):
        yield {
            "id": row.id,
            "iteration": row.iteration,
            "status": row.status,
            **sides[row.id],
            "seed": row.seed,
            **result,
            "error": None if row.status == "done" else row.error,
            "worker": row.worker,
            "attempts": row.attempts,
            "seconds": row.seconds,
            "completed_at": None if row.completed_at is None else as_time(row.completed_at),
            "phase": phases[row.iteration],
        }


def _results(definition: Definition, where: Floats, values: Floats, shown: range) -> list[_Fields]:
    """`value` is as it was sent. Where none was, it is the objective."""
    results = [definition.form.show(each, shown) for each in values]
    question = definition.first.setup.question
    if not question.plain:
        for result, objective in zip(results, question.objective(where, values).tolist(), strict=True):
            result["objective"] = None if math.isnan(objective) else objective
            result["value"] = result["objective"] if result["value"] is None else result["value"]
    return results
