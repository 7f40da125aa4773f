"""What a failed attempt leads to: a retry, an abandoned evaluation, or a session that pauses itself."""

from typing import Literal

from leadline.service.ledger import Evaluation, Lease, Ledger
from leadline.storage import evaluations
from leadline.storage.rows import FailureRow, SessionRow
from leadline.storage.transaction import Transaction


def fail(
    ledger: Ledger, tx: Transaction, evaluation: Evaluation, lease: Lease, how: Literal["failed", "expired"], error: str
) -> Literal["retry", "abandoned"]:
    """Counts a live or excused lease as a failed attempt."""
    row = ledger.row
    was_live, lease.state = lease.state == "live", how
    if was_live:
        ledger.let_go(evaluation, lease)
    evaluation.error = error
    ledger.unsaved[evaluation.id] = evaluation
    row.failures += 1
    failure = FailureRow(row.failures, evaluation.id, lease.attempt, tx.now, error, lease.worker)
    evaluations.add_failure(tx, row.key, failure)
    if how == "failed":
        ledger.credit(lease.worker, failed=1)

    counted = sum(each.state in ("failed", "expired") for each in evaluation.leases)
    if counted < ledger.definition.max_attempts or evaluation.status == "leased":
        return "retry"
    ledger.settle(evaluation, "failed", tx.now)
    row.failed += 1
    row.failed_in_a_row += 1
    if row.status == "running" and row.failed_in_a_row >= _patience(row):
        ledger.set_status(
            "paused",
            f"Evaluations keep failing: {row.failed_in_a_row} in a row were abandoned. Mend the simulator, then "
            f"resume the session. The last error: {error}",
        )
    return "abandoned"


def _patience(row: SessionRow) -> int:
    """Failures come back faster than results, so a healthy fleet may report one from each worker in a row."""
    return min(8 + (row.parallelism or 0), max(2, row.budget // 5))
