"""What a failed attempt leads to: a retry, an abandoned evaluation, or a session that pauses itself."""

from typing import Literal

from leadline.service.writing.open_work import Evaluation, Lease, OpenWork
from leadline.storage.rows import FailureRow, SessionRow

KEEP_FAILING = "Evaluations keep failing"


def fail(
    open_work: OpenWork, now: float, evaluation: Evaluation, lease: Lease, how: Literal["failed", "expired"], error: str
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
        open_work.health.failed(lease.worker)

    if evaluation.failures() < open_work.definition.max_attempts or evaluation.status == "leased":
        return "retry"
    open_work.settle(evaluation, "failed", now)
    row.failed += 1
    row.failed_in_a_row += 1
    if row.status == "running" and row.failed_in_a_row >= _patience(row) and row.done + row.failed < row.budget:
        open_work.set_status(
            "paused",
            f"{KEEP_FAILING}: {row.failed_in_a_row} in a row were abandoned. Mend the simulator, then "
            f"resume the session. The last error: {error}",
        )
    return "abandoned"


def _patience(row: SessionRow) -> int:
    """Failures come back faster than results, so a healthy fleet may report one from each worker in a row."""
    return min(8 + (row.parallelism or 0), max(2, row.budget // 5))
