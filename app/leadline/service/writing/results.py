"""Counts each result once."""

import math
from collections.abc import Sequence

from leadline.service.schemas.definition import Definition
from leadline.service.schemas.fields import storable
from leadline.service.schemas.forms import Failure, Reading, WrongForm
from leadline.service.schemas.messages import Outcome, Receipt, Result
from leadline.service.writing import attempts, notices, pausing, progress
from leadline.service.writing.open_work import Evaluation, Lease, OpenWork
from leadline.storage import evaluations
from leadline.storage.rows import EvaluationStatus
from leadline.storage.transaction import Transaction

Measurement = float | Reading | Failure


def measurements(results: Sequence[Result], definition: Definition, max_error_length: int) -> list[Measurement]:
    """Reads the results before the session is locked."""
    found: list[Measurement] = []
    plain = definition.form.width == 1 and definition.measures != "gradient"
    for result in results:
        value = result.get("value")
        if plain and type(value) is float and math.isfinite(value) and not ("error" in result or "outputs" in result):
            found.append(value + 0.0)  # the usual case, as the form would give it
            continue
        try:
            found.append(definition.form.read(result))
        except Failure as failure:
            found.append(type(failure)(storable(str(failure), max_error_length)))
    return found


def record(
    open_work: OpenWork,
    tx: Transaction,
    results: Sequence[Result],
    measured: Sequence[Measurement],
    worker: str | None,
    *,
    repeated: bool,
) -> list[Receipt]:
    """`repeated` says that this very request is known to have been served before."""
    receipts: list[Receipt] = []
    done_before = open_work.row.done
    past = _past_statuses(
        open_work, tx, [result["id"] for result in results if result["id"] not in open_work.evaluations]
    )
    for result, read in zip(results, measured, strict=True):
        id = result["id"]
        evaluation = open_work.evaluations.get(id)
        outcome: Outcome
        measurement, note = (_usable(open_work, read, tx.now), read.note) if isinstance(read, Reading) else (read, None)
        if evaluation is None or evaluation.settled:
            outcome = _too_late(
                past.get(id) if evaluation is None else evaluation.status, failure=isinstance(measurement, Failure)
            )
            error = str(measurement) if isinstance(measurement, Failure) else None
            if not repeated:
                pausing.end_control(open_work, id, result.get("attempt"), error)
        elif not isinstance(measurement, Failure):
            outcome = _accept(open_work, evaluation, measurement, worker, tx.now)
        elif not repeated and (lease := _unreported_lease(evaluation, worker, result.get("attempt"))):
            impossible = result.get("retry") is False
            outcome = attempts.fail(open_work, tx.now, evaluation, lease, "failed", str(measurement), impossible)
        else:
            outcome = "duplicate" if evaluation.leases else "retry"
        receipts.append({"id": id, "outcome": outcome})
        if detail := str(measurement) if isinstance(measurement, WrongForm) else note:
            receipts[-1]["detail"] = detail
    if open_work.row.done > done_before:
        progress.mark_pace(open_work.row, tx.now)
    return receipts


def _usable(open_work: OpenWork, reading: Reading, now: float) -> float | bytes | Failure:
    """What is needed depends on the constraints, which may have changed, so this waits for the session's lock."""
    definition = open_work.definition
    if reading.sent is not None and (lack := definition.form.lack(reading, definition.setup.question)):
        return lack
    if reading.note is not None:
        open_work.changed |= notices.unkept_outputs(open_work.row, reading.note, now)
    return reading.stored


def _accept(
    open_work: OpenWork, evaluation: Evaluation, measurement: float | bytes, worker: str | None, now: float
) -> Outcome:
    row = open_work.row
    lease = evaluation.leases[-1] if evaluation.leases else None
    if len(evaluation.leases) > 1:
        lease = next((each for each in reversed(evaluation.leases) if each.worker == worker), lease)
    if lease is not None:
        evaluation.seconds = seconds = max(now - lease.since, 0.0)
        usual = seconds if row.run_seconds is None else row.run_seconds
        row.run_seconds = usual + (seconds - usual) / min(row.done + 1, 20)
        worker = worker or lease.worker
    if isinstance(measurement, bytes):
        evaluation.numbers = measurement
    else:
        evaluation.value = measurement
    evaluation.worker = worker
    open_work.settle(evaluation, "done", now)
    open_work.credit(worker, done=1, seconds=evaluation.seconds or 0.0)
    open_work.health.succeeded(worker, now)
    row.done += 1
    if row.failed_in_a_row:
        pausing.clear(row)
    return "accepted"


def _past_statuses(open_work: OpenWork, tx: Transaction, ids: list[int]) -> dict[int, EvaluationStatus]:
    """Of evaluations that are no longer open."""
    ids = [id for id in ids if 1 <= id <= open_work.row.handed_out]
    stored = {row.id: row.status for row in evaluations.chosen(tx, open_work.row.key, ids)} if ids else {}
    return stored | {id: open_work.unsaved[id].status for id in ids if id in open_work.unsaved}


def _too_late(status: EvaluationStatus | None, *, failure: bool) -> Outcome:
    if status is None:
        return "unknown"
    return "duplicate" if status == "done" or (failure and status == "failed") else "closed"


def _unreported_lease(evaluation: Evaluation, worker: str | None, attempt: int | None) -> Lease | None:
    """The lease that a report of failure speaks of, unless it has been reported already."""
    if attempt is not None:
        meant = [lease for lease in evaluation.leases if lease.attempt == attempt]
    else:
        meant = [lease for lease in evaluation.leases if lease.worker == worker] or evaluation.leases
    live = (lease for lease in meant if lease.state == "live")
    return next(live, None) or (meant[-1] if meant and meant[-1].state != "failed" else None)
