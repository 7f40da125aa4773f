"""Takes complete loops from a session's open work to the method, and the method's answer back."""

import copy
import math
from operator import attrgetter

import numpy as np
import orjson

from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.report import Progress
from leadline.service.writing import progress
from leadline.service.writing.open_work import OpenWork
from leadline.service.writing.stepper import Advance, Backlog
from leadline.storage import checkpoints, iterations, loops, requests, sessions
from leadline.storage.rows import IterationRow
from leadline.storage.transaction import Transaction

REQUESTS_KEPT_LOOPS = 200  # a repeated `request_id` is known for at least this many loops
_planned_from = attrgetter(
    "active", "iteration", "loops", "must_plan", "budget", "parallelism", "validation", "amended"
)


def backlog(open_work: OpenWork) -> Backlog:
    complete = []
    for loop in open_work.loops.values():
        if loop.settled < loop.row.size:
            break
        complete.append((loop.row, open_work.definition.form.values([open_work.evaluations[id] for id in loop.ids])))
    return Backlog(copy.copy(open_work.row), complete, [loop.row.size for loop in open_work.loops.values()])


def apply(open_work: OpenWork, tx: Transaction, advance: Advance) -> bool:
    """False, with nothing changed, if the session has moved on since the backlog was taken."""
    row, then = open_work.row, advance.backlog.row
    if _planned_from(row) != _planned_from(then):
        return False
    _record_steps(open_work, tx, advance)
    row.must_plan, row.reported, open_work.changed = 0, row.amended, True
    loops.add(tx, row.key, advance.loops)
    for loop in advance.loops:
        open_work.open(loop)
        row.loops, row.planned = row.loops + 1, row.planned + loop.size
    if advance.failure is not None and row.active:
        open_work.set_status("failed", advance.failure)
        return False
    if advance.failure is not None:
        row.warnings = orjson.dumps([f"The recommendation is from before the last change. {advance.failure}"]).decode()
    elif (answer := advance.answer) is not None:
        sessions.save_report(tx, row.key, answer.report, answer.hessian)
        row.warnings, row.has_hessian = orjson.dumps(answer.warnings).decode(), int(answer.has_hessian)
        row.start_value = _finite(answer.start_value)
    if advance.ending is not None and row.done:
        open_work.set_status("finished", advance.ending)
    elif advance.ending is not None:
        open_work.set_status("failed", "Every evaluation failed. Read their errors, mend the simulator and start anew.")
    return True


def _record_steps(open_work: OpenWork, tx: Transaction, advance: Advance) -> None:
    row = open_work.row
    history: list[IterationRow] = []
    # After a failure there are fewer steps than loops.
    for (loop, _), step in zip(advance.backlog.complete, advance.steps, strict=False):
        open_work.close(loop.number)
        row.iteration += 1
        if row.iteration % REQUESTS_KEPT_LOOPS == 0:
            requests.drop(tx, row.key, before=row.iteration - REQUESTS_KEPT_LOOPS)
        step = step or Progress(_last_iterate(open_work, tx, history), None, math.nan, math.nan)
        value, length, perturbation = _finite(step.value), _finite(step.step), _finite(step.perturbation)
        row.value = row.value if value is None else value
        progress.extend_trend(row, value)
        spent, x = loop.first_id + loop.size - 1, np.asarray(step.x, "<f8").tobytes()
        history.append(IterationRow(row.iteration, spent, loop.phase, tx.now, value, length, perturbation, x))
    iterations.add(tx, row.key, history)


def _last_iterate(open_work: OpenWork, tx: Transaction, unsaved: list[IterationRow]) -> Floats:
    """Where the iterate stays over a loop that the method is not given, such as one that a change cut short."""
    row, space = open_work.row, open_work.definition.first.setup.space
    earlier = unsaved or iterations.chosen(tx, row.key, [row.iteration - 1], range(row.dimension))
    return np.frombuffer(earlier[-1].x, "<f8") if earlier else space.to_user(space.start)


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None


def store_checkpoint_part(
    open_work: OpenWork, tx: Transaction, iteration: int, part: int, data: bytes, last: bool
) -> None:
    """The session turns to a checkpoint only with its last part, so a crash in between leaves the older one in use."""
    row = open_work.row
    if iteration <= row.checkpoint:
        return
    checkpoints.save_part(tx, row.key, iteration, part, data)
    if last:
        row.checkpoint, open_work.changed = iteration, True
        checkpoints.drop(tx, row.key, before=iteration)
