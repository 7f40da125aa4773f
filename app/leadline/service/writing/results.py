"""Counts each result once."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import quoted
from leadline.service.schemas.fields import storable
from leadline.service.schemas.messages import Outcome, Receipt, Result
from leadline.service.writing import attempts, progress
from leadline.service.writing.open_work import Evaluation, Lease, OpenWork
from leadline.storage import evaluations
from leadline.storage.rows import EvaluationStatus
from leadline.storage.transaction import Transaction


class Failure(Exception):
    """A result that holds no measurement."""


class WrongForm(Failure):
    """The worker's mistake rather than the simulator's, so the reply explains it."""


Measurement = float | bytes | Failure  # a value, a gradient's bytes, or why there is none


def measurements(results: Sequence[Result], definition: Definition, max_error_length: int) -> list[Measurement]:
    found: list[Measurement] = []
    for result in results:
        try:
            found.append(_measurement(result, definition))
        except Failure as failure:
            found.append(type(failure)(storable(str(failure), max_error_length)))
    return found


def _measurement(result: Result, definition: Definition) -> float | bytes:
    error, value, gradient = result.get("error"), result.get("value"), result.get("gradient")
    if type(value) is float and error is None and definition.measures == "value" and math.isfinite(value):
        return value + 0.0  # the usual case, as `_number` gives it
    # Languages without optional fields send an empty error beside a good value.
    if error is not None and (error or (value is None and gradient is None)):
        raise Failure(_as_text(error) or "The worker reported an error without a text.")
    if definition.measures == "value":
        if value is None and gradient is not None:
            raise WrongForm("gradient: this session's method measures values. Send a `value`.")
        if "value" not in result:
            raise WrongForm("The result has neither a `value` nor an `error`. Send one of them.")
        return _number(value, "value")
    wanted = f"Send a `gradient` of {definition.dimension} numbers, one for each parameter."
    if gradient is None and (value is not None or "gradient" not in result):
        raise WrongForm(f"value: this session's method measures gradients. {wanted}")
    if gradient is None:
        raise Failure("The gradient is null.")
    if not isinstance(gradient, list) or len(gradient) != definition.dimension:
        length = f"has {len(gradient)} entries" if isinstance(gradient, list) else "is not a list"
        raise WrongForm(f"gradient: it {length}. {wanted}")
    return np.array([_number(entry, "gradient") for entry in gradient], "<f8").tobytes()


def _number(value: Any, field: str) -> float:
    if value is None:
        raise Failure(f"The {field} is null.")
    try:
        if type(value) not in (float, int, str):
            raise ValueError
        number = float(value)
    except ValueError:
        raise WrongForm(f"{field}: {quoted(value)} is not a number. Send a number, or an `error`.") from None
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise Failure(f"The {field} is {'NaN' if math.isnan(number) else 'infinite'}.")
    return number + 0.0  # SQLite would not keep the sign of a zero, and a replay must see what the run saw


def _as_text(error: Any) -> str:
    try:
        return error if isinstance(error, str) else orjson.dumps(error).decode()
    except TypeError:
        return quoted(error)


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
    for result, measurement in zip(results, measured, strict=True):
        id = result["id"]
        evaluation = open_work.evaluations.get(id)
        outcome: Outcome
        if evaluation is None or evaluation.settled:
            outcome = _too_late(
                past.get(id) if evaluation is None else evaluation.status, failure=isinstance(measurement, Failure)
            )
        elif not isinstance(measurement, Failure):
            outcome = _accept(open_work, evaluation, measurement, worker, tx.now)
        elif not repeated and (lease := _unreported_lease(evaluation, worker, result.get("attempt"))):
            outcome = attempts.fail(open_work, tx.now, evaluation, lease, "failed", str(measurement))
        else:
            outcome = "duplicate" if evaluation.leases else "retry"
        receipts.append({"id": id, "outcome": outcome})
        if isinstance(measurement, WrongForm):
            receipts[-1]["detail"] = str(measurement)
    if open_work.row.done > done_before:
        progress.mark_pace(open_work.row, tx.now)
    return receipts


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
        evaluation.gradient = measurement
    else:
        evaluation.value = measurement
    evaluation.worker = worker
    open_work.settle(evaluation, "done", now)
    open_work.credit(worker, done=1, seconds=evaluation.seconds or 0.0)
    open_work.health.succeeded(worker, now)
    row.done += 1
    row.failed_in_a_row = 0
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
