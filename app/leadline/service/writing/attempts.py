"""What a failed attempt leads to: a retry, an abandoned evaluation, or a session that pauses itself."""

import math
from typing import Literal

from leadline.service.writing.open_work import WITHDRAWN, Evaluation, Lease, OpenWork
from leadline.storage.rows import FailureRow, SessionRow

KEEP_FAILING = "Evaluations keep failing"
_SHORTEST_STREAK = 8  # of abandoned evaluations that pauses a session, beside one for each worker
# Where points have succeeded, a streak may be the edge of a region that fails. It is taken for a broken simulator when
# the earlier results give it less than this chance, or when it is this many times the shortest.
_UNLIKELY, _LONGEST_STREAK = 1e-6, 8


def fail(
    open_work: OpenWork,
    now: float,
    evaluation: Evaluation,
    lease: Lease,
    how: Literal["failed", "expired"],
    error: str,
    impossible: bool = False,
) -> Literal["retry", "abandoned"]:
    """Counts a lease as a failed attempt. One that had expired was counted then, and only gains its error."""
    row = open_work.row
    was_live, lease.state = lease.state == "live", how
    if was_live:
        open_work.let_go(evaluation, lease)
    evaluation.error = error
    open_work.unsaved[evaluation.id] = evaluation
    row.failures += 1
    open_work.failures.append(FailureRow(row.failures, evaluation.id, lease.attempt, now, error, lease.worker))
    if how == "failed":
        open_work.credit(lease.worker, failed=1)
    if how == "failed" and not impossible:
        open_work.health.failed(lease.worker)

    may_succeed = evaluation.failures() < open_work.definition.max_attempts or evaluation.status == "leased"
    if may_succeed and not impossible:
        return "retry"
    open_work.settle(evaluation, "failed", now)
    row.failed += 1
    if impossible and row.done:
        return "abandoned"
    row.failed_in_a_row += 1
    if row.status == "running" and row.done + row.failed < row.budget and _looks_broken(row):
        remedy = "Check the start and the bounds" if impossible else "Mend the simulator"
        open_work.set_status(
            "paused",
            f"{KEEP_FAILING}: {row.failed_in_a_row} in a row were abandoned. {remedy}, then "
            f"resume the session. The last error: {error}",
        )
    return "abandoned"


def withdraw(open_work: OpenWork, now: float, evaluation: Evaluation) -> None:
    """Abandons an evaluation that may no longer be handed out. It says nothing of the simulator."""
    evaluation.error = WITHDRAWN
    open_work.settle(evaluation, "failed", now)
    open_work.row.failed += 1


def _looks_broken(row: SessionRow) -> bool:
    """Failures come back faster than results, so a healthy fleet may report one from each worker in a row."""
    streak, shortest = row.failed_in_a_row, _SHORTEST_STREAK + (row.parallelism or 0)
    if streak >= min(_LONGEST_STREAK * shortest if row.done else shortest, max(2, row.budget // 5)):
        return True
    return streak >= shortest and _log_chance(streak, row.failed - streak, row.done) < math.log(_UNLIKELY)


def _log_chance(streak: int, failed: int, done: int) -> float:
    """Of so many failures in a row after these results, by Laplace's rule of succession."""
    return (
        math.lgamma(failed + 1 + streak)
        - math.lgamma(failed + 1)
        + math.lgamma(failed + done + 2)
        - math.lgamma(failed + done + 2 + streak)
    )
