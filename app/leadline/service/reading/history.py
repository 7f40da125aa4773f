"""Pages of a session's iterations, evaluations and failures. Rows are found by key, not by counting."""

from dataclasses import dataclass

import numpy as np

from leadline.service.schemas import views
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.messages import as_time
from leadline.storage import evaluations as stored
from leadline.storage import failures as stored_failures
from leadline.storage import iterations as stored_iterations
from leadline.storage import points
from leadline.storage.rows import EvaluationRow, EvaluationStatus, SessionRow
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

    def cut(self, definition: Definition) -> tuple[range, int]:
        """The parameters to show, and how many rows."""
        shown = definition.parameter_range(self.first_parameter, self.parameters)
        width = definition.dimension if definition.measures == "gradient" else len(shown)
        read = definition.dimension if shown else 1  # a slice is cut from a whole point
        return shown, min(self.thin or self.limit, max(2, min(_VALUES_A_PAGE // max(1, width), _VALUES_READ // read)))


def _spread(after: int, last: int, count: int) -> list[int]:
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
            for each in stored_iterations.chosen(tx, row.key, _spread(page.after, last, count), shown)
        ],
        "next": last if last < row.iteration else None,
    }


def evaluations(
    tx: Transaction, definition: Definition, row: SessionRow, page: Page, status: EvaluationStatus | None
) -> views.Evaluations:
    shown, count = page.cut(definition)
    if page.thin:
        spread = stored.chosen(tx, row.key, _spread(page.after, row.handed_out, count))
        rows, more = [each for each in spread if status in (None, each.status)], False
    else:
        rows = stored.page(tx, row.key, page.after, count + 1, status)
        rows, more = rows[:count], len(rows) > count
    point_of = points.read(tx, definition.key, definition.dimension, rows, shown)
    return {
        "evaluations": [_evaluation(each, definition.as_json(point_of[each.id], shown.start), shown) for each in rows],
        "next": rows[-1].id if more else None,
    }


def _evaluation(row: EvaluationRow, x: list[float], shown: range) -> views.Evaluation:
    gradient = None if row.gradient is None else np.frombuffer(row.gradient, "<f8")[shown.start : shown.stop].tolist()
    return {
        "id": row.id,
        "iteration": row.iteration,
        "status": row.status,
        "x": x,
        "seed": row.seed,
        "value": row.value,
        "gradient": gradient,
        "error": None if row.status == "done" else row.error,
        "worker": row.worker,
        "attempts": row.attempts,
        "seconds": row.seconds,
        "completed_at": None if row.completed_at is None else as_time(row.completed_at),
    }


def failures(tx: Transaction, definition: Definition, row: SessionRow, page: Page) -> views.Failures:
    """Newest first, so a page holds those before `page.after`."""
    shown, count = page.cut(definition)
    rows = stored_failures.latest(tx, row.key, page.after or row.failures + 1, count)
    failed = {each.id: each for each in stored.chosen(tx, row.key, [each.evaluation for each in rows])}
    point_of = points.read(tx, definition.key, definition.dimension, failed.values(), shown)
    return {
        "failures": [
            {
                "id": each.evaluation,
                "attempt": each.attempt,
                "x": definition.as_json(point_of[each.evaluation], shown.start),
                "seed": failed[each.evaluation].seed,
                "error": each.error,
                "worker": each.worker,
                "failed_at": as_time(each.failed_at),
            }
            for each in rows
        ],
        "next": rows[-1].number if rows and rows[-1].number > 1 else None,
    }
