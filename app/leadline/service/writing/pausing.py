"""Tells a broken simulator, for which a session pauses, from a region of points that fail, where it goes on.

After a streak of abandoned evaluations, one that has succeeded is handed out again as a control. Its result is not
kept, so it changes no iterate. If it succeeds the streak is forgotten, and if it fails the session pauses.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import orjson

from leadline.optimize.arrays import Floats
from leadline.service.schemas.messages import Ask
from leadline.service.writing.open_work import Evaluation, Lease, OpenWork
from leadline.storage import evaluations, points
from leadline.storage.rows import EvaluationRow, SessionRow
from leadline.storage.transaction import Transaction

KEEP_FAILING = "Evaluations keep failing"
_STREAK = 8  # and one more for each worker, since failures come back faster than results
_CANDIDATES = 50  # of the latest results, among which one that new bounds still allow is sought


class Control(NamedTuple):
    id: int
    lease: Lease


def count_abandoned(open_work: OpenWork, error: str, *, impossible: bool) -> None:
    row = open_work.row
    if impossible and row.done:
        return
    row.failed_in_a_row += 1
    first = open_work.leased.get(1)  # often the start, and a success takes longer than a failure
    if not row.done and _in_doubt(row) and (first is None or first.failures()):
        _pause(open_work, error, "Check the start and the bounds" if impossible else "Mend the simulator")


def clear(row: SessionRow) -> None:
    row.failed_in_a_row, row.control, row.control_ends_at = 0, None, None


def control_is_due(row: SessionRow) -> bool:
    return row.failed_in_a_row > 0 and row.done > 0 and row.control is None and _in_doubt(row)


def awaits_control(row: SessionRow) -> bool:
    """Other work goes on beside the control, but no longer once the streak has doubled."""
    return row.control is not None and row.failed_in_a_row >= 2 * _patience(row)


def begin_control(open_work: OpenWork, tx: Transaction, ask: Ask) -> tuple[Evaluation, Floats] | None:
    """Leases the control. With no evaluation that could serve, the session pauses."""
    row = open_work.row
    found = next(_successes(open_work, tx), None)
    if found is None:
        _pause(open_work, "see the session's failures.")
        return None
    evaluation, seconds = found[0], ask.lease_seconds or row.lease_seconds
    row.retries += 1
    _hold(open_work, Control(evaluation.id, Lease(ask.worker, evaluation.attempts, seconds, tx.now, tx.now)))
    return found


def end_control(open_work: OpenWork, id: int, attempt: int | None, error: str | None) -> None:
    """Takes any result for an evaluation that is settled already."""
    control = _control(open_work.row)
    if control is not None and control.id == id and attempt in (None, control.lease.attempt):
        if error is None:
            clear(open_work.row)
            open_work.changed = True
        else:
            _fail(open_work, control, error)


def renew_control(open_work: OpenWork, id: int, now: float) -> Lease | None:
    control = _control(open_work.row)
    if control is None or control.id != id:
        return None
    control.lease.renewed_at = now
    _hold(open_work, control)
    return control.lease


def release_control(open_work: OpenWork, id: int) -> bool:
    control = _control(open_work.row)
    if control is not None and control.id == id:
        _hold(open_work, None)
    return control is not None and control.id == id


def expire_control(open_work: OpenWork, now: float, serving_since: float) -> None:
    control = _control(open_work.row)
    if control is not None and control.lease.expires_at <= now:
        if control.lease.renewed_at < serving_since:
            _hold(open_work, None)
        else:
            _fail(open_work, control, f"The lease ran out after {control.lease.seconds:g} s.")


def _patience(row: SessionRow) -> int:
    return min(_STREAK + (row.parallelism or 0), max(2, row.budget // 5))


def _in_doubt(row: SessionRow) -> bool:
    return row.status == "running" and row.failed_in_a_row >= _patience(row) and row.done + row.failed < row.budget


def _successes(open_work: OpenWork, tx: Transaction) -> Iterator[tuple[Evaluation, Floats]]:
    """The latest first, each as its next attempt, with its point."""
    definition = open_work.definition
    unsaved: list[Evaluation | EvaluationRow] = [each for each in open_work.unsaved.values() if each.status == "done"]
    for each in chain(unsaved, evaluations.latest_done(tx, definition.key, _CANDIDATES)):
        again = Evaluation(each.id, each.iteration, each.seed, each.attempts + 1)
        point = points.read(tx, definition.key, definition.width, [again], range(definition.width))[again.id]
        if not definition.outside(again.iteration, point[None]).any():
            yield again, point


def _control(row: SessionRow) -> Control | None:
    if row.control is None:
        return None
    id, lease = orjson.loads(row.control)
    return Control(id, Lease(**lease))


def _hold(open_work: OpenWork, control: Control | None) -> None:
    row, open_work.changed = open_work.row, True
    row.control = None if control is None else orjson.dumps(tuple(control)).decode()
    row.control_ends_at = None if control is None else control.lease.expires_at


def _fail(open_work: OpenWork, control: Control, error: str) -> None:
    _hold(open_work, None)
    if open_work.row.status == "running":
        _pause(open_work, error, f"Evaluation {control.id}, which had succeeded, now fails too. Mend the simulator")


def _pause(open_work: OpenWork, error: str, remedy: str = "Mend the simulator") -> None:
    streak = f"{KEEP_FAILING}: {open_work.row.failed_in_a_row} in a row were abandoned."
    open_work.set_status("paused", f"{streak} {remedy}, then resume the session. The last error: {error}")
