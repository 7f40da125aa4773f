"""Pages of a session's iterations and failures. Rows are found by key, not by counting."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from leadline.service.schemas import views
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.messages import as_time
from leadline.storage import evaluations as stored
from leadline.storage import failures as stored_failures
from leadline.storage import iterations as stored_iterations
from leadline.storage import points
from leadline.storage.rows import SessionRow
from leadline.storage.transaction import Transaction

_VALUES_A_PAGE = 500_000  # a page of many parameters has fewer rows
_VALUES_READ = 30_000_000


@dataclass(frozen=True, slots=True)
class Page:
    after: int = 0
    limit: int = 1000
    thin: int | None = None
    first_parameter: int = 0
    parameters: int | None = None
    outputs: bool = True

    def cut(self, definition: Definition, *, results: bool = False) -> tuple[range, int]:
        """The parameters to show, and how many rows."""
        shown = definition.parameter_range(self.first_parameter, self.parameters)
        width = len(shown) * (definition.width // definition.dimension)
        if results:  # outputs that are left out are still read, at about a tenth of the cost
            width = max(width, definition.form.width // (1 if self.outputs else 10))
        whole = shown or (results and definition.objective_has_parameters)
        read = definition.width if whole else 1  # a slice is cut from a whole point
        return shown, min(self.thin or self.limit, max(2, min(_VALUES_A_PAGE // max(1, width), _VALUES_READ // read)))


def shown_points(
    tx: Transaction, definition: Definition, rows: Collection[points.Planned], shown: range
) -> dict[int, dict[str, Any]]:
    """Each evaluation's `x`, and a duel's `versus`, by its id."""
    found: dict[int, dict[str, Any]] = {row.id: {} for row in rows}
    for side, offset in {"x": 0, "versus": definition.dimension}.items() if definition.duels else [("x", 0)]:
        columns = range(shown.start + offset, shown.stop + offset)
        for id, point in points.read(tx, definition.key, definition.width, rows, columns).items():
            found[id][side] = definition.as_json(point, shown.start)
    return found


def spread(after: int, last: int, count: int) -> list[int]:
    """At most `count` numbers past `after`, evenly spread, and always the last."""
    return sorted({round(number) for number in np.linspace(last, after + 1, count).tolist()}) if last > after else []


def iterations(tx: Transaction, definition: Definition, row: SessionRow, page: Page) -> views.Iterations:
    shown, count = page.cut(definition)
    last = row.iteration if page.thin else min(row.iteration, page.after + count)
    return {
        "iterations": [
            {
                "iteration": each.number,
                "phase": each.phase,
                "evaluations": each.evaluations,
                "x": np.frombuffer(each.x or b"", "<f8").tolist(),
                "value": each.value,
                "step": each.step,
                "perturbation": each.perturbation,
                "completed_at": as_time(each.completed_at),
            }
            for each in stored_iterations.chosen(tx, row.key, spread(page.after, last, count), shown)
        ],
        "next": last if last < row.iteration else None,
    }


def failures(tx: Transaction, definition: Definition, row: SessionRow, page: Page, *, latest: bool) -> views.Failures:
    """Newest first, so a page holds those before `page.after`."""
    shown, count = page.cut(definition)
    rows = stored_failures.latest(tx, row.key, page.after or row.failures + 1, count, of_each=latest)
    failed = {each.id: each for each in stored.chosen(tx, row.key, [each.evaluation for each in rows])}
    sides = shown_points(tx, definition, failed.values(), shown)
    found = [
        {
            "id": each.evaluation,
            "attempt": each.attempt,
            **sides[each.evaluation],
            "seed": failed[each.evaluation].seed,
            "error": each.error,
            "worker": each.worker,
            "failed_at": as_time(each.failed_at),
        }
        for each in rows
    ]
    more = len(rows) == count and rows[-1].number > 1
    return {"failures": cast(list[views.Failure], found), "next": rows[-1].number if more else None}
