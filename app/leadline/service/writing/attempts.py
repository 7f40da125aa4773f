"""What a failed attempt leads to: a retry, or an abandoned evaluation."""

from typing import Literal

from leadline.service.writing import pausing
from leadline.service.writing.open_work import WITHDRAWN, Evaluation, Lease, OpenWork
from leadline.storage.rows import FailureRow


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
    pausing.count_abandoned(open_work, error, impossible=impossible)
    return "abandoned"


def withdraw(open_work: OpenWork, now: float, evaluation: Evaluation) -> None:
    """Abandons an evaluation that may no longer be handed out. It says nothing of the simulator."""
    evaluation.error = WITHDRAWN
    open_work.settle(evaluation, "failed", now)
    open_work.row.failed += 1
