"""How a session stands now: its summary, its recommendation, its open loops and its workers."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Literal

import orjson

from leadline.optimize import codec
from leadline.optimize.assessment.report import Report
from leadline.optimize.methods import find_recipe
from leadline.service.schemas import views
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.messages import as_time
from leadline.service.schemas.recommendation import recommendation
from leadline.service.writing import notices, pausing, progress
from leadline.service.writing.open_work import read_leases
from leadline.storage import changes, evaluations, loops, sessions
from leadline.storage import workers as stored_workers
from leadline.storage.rows import EvaluationRow, SessionRow, Status
from leadline.storage.transaction import Transaction

_LEASES_SHOWN = 20  # of each open loop


def summary(row: SessionRow, now: float) -> views.Summary:
    rate = progress.rate(row, now)
    return {
        "id": row.id,
        "name": row.name,
        "status": row.status,
        "reason": row.reason,
        "paused_by": _paused_by(row),
        "method": row.method,
        "direction": row.direction,
        "measures": row.measures,
        "dimension": row.dimension,
        "iteration": row.iteration,
        "budget": row.budget,
        "parallelism": row.parallelism,
        "evaluations": {
            "done": row.done,
            "leased": row.leased,
            "failed": row.failed,
            "retries": row.retries,
            "second_copies": row.second_copies,
        },
        "imported": row.imported,
        "excluded": row.excluded,
        "workers": row.workers,
        "rate": rate,
        "seconds_left": rate and (row.budget - row.done - row.failed) / rate,
        "value": row.value,
        "start_value": row.start_value,
        "trend": [value for value in orjson.loads(row.trend) if value is not None],
        "warnings": orjson.loads(row.warnings) + _unused(row) + notices.current(row, now),
        "created_at": as_time(row.created_at),
        "updated_at": as_time(row.updated_at),
    }


def _paused_by(row: SessionRow) -> Literal["request", "failures"] | None:
    if row.status != "paused":
        return None
    return "failures" if (row.reason or "").startswith(pausing.KEEP_FAILING) else "request"


def listing(
    tx: Transaction,
    *,
    after: int | None,
    limit: int,
    status: Status | None,
    search: str | None,
    name: str | None,
    only: str | None,
) -> views.Sessions:
    rows = sessions.page(tx, before=after, limit=limit + 1, status=status, search=search, name=name, only=only)
    more = len(rows) > limit
    return {"sessions": [summary(row, tx.now) for row in rows[:limit]], "next": rows[limit - 1].key if more else None}


def session(tx: Transaction, definition: Definition, row: SessionRow) -> views.Session:
    report: Report = codec.decode(sessions.report(tx, row.key), Report)
    made = changes.everything(tx, row.key)
    definition = definition.after(made)
    spec = definition.spec | definition.settings(row)
    spec["parameters"] = orjson.Fragment(definition.parameters_json)
    spec["method"] = spec["method"] | dict(report.options)
    return {
        **summary(row, tx.now),
        "x": report.x.tolist(),
        "recommendation": recommendation(definition, replace(report, warnings=(*report.warnings, *_unused(row)))),
        "has_hessian": bool(row.has_hessian),
        "spec": spec,
        "changes": [
            {"iteration": each.iteration, "field": each.field, "value": orjson.Fragment(each.value)} for each in made
        ],
    }


def _unused(row: SessionRow) -> list[str]:
    if not row.imported or find_recipe(row.method).uses_measurements:
        return []
    return [
        f"The method {row.method} makes no use of the {row.imported:,} added measurements, which are only kept in "
        "the history. The method auto learns from them."
    ]


def open_loops(tx: Transaction, definition: Definition, row: SessionRow) -> views.OpenLoops:
    handed_out = defaultdict(list)
    for evaluation in _open_evaluations(tx, row):
        handed_out[evaluation.iteration].append(evaluation)
    found: list[views.OpenLoop] = []
    for number, _, size, phase in loops.outlines(tx, row.key, row.iteration, row.loops if row.active else 0):
        counts = Counter(evaluation.status for evaluation in handed_out[number])
        found.append(
            {
                "iteration": number,
                "phase": phase,
                "size": size,
                "done": counts["done"],
                "failed": counts["failed"],
                "leased": counts["leased"],
                "waiting": size - counts["done"] - counts["failed"] - counts["leased"],
                "leases": _live_leases(handed_out[number], tx.now)[:_LEASES_SHOWN],
            }
        )
    return {"loops": found}


def workers(tx: Transaction, definition: Definition, row: SessionRow, limit: int) -> views.Workers:
    held = Counter(lease["worker"] for lease in _live_leases(_open_evaluations(tx, row), tx.now))
    return {
        "workers": [
            {
                "name": worker.name,
                "done": worker.done,
                "failed": worker.failed,
                "leased": held[worker.name],
                "seconds": worker.seconds,
                "seen_at": as_time(worker.seen_at),
            }
            for worker in stored_workers.latest(tx, row.key, limit)
        ]
    }


def _open_evaluations(tx: Transaction, row: SessionRow) -> list[EvaluationRow]:
    head = loops.outlines(tx, row.key, row.iteration, row.iteration + 1) if row.active else []
    return evaluations.page(tx, row.key, head[0][1] - 1, row.handed_out) if head else []


def _live_leases(rows: list[EvaluationRow], now: float) -> list[views.LiveLease]:
    """Oldest first."""
    live: list[views.LiveLease] = [
        {
            "id": row.id,
            "worker": lease.worker,
            "attempt": lease.attempt,
            "seconds": now - lease.since,
            "lease_expires_at": as_time(lease.expires_at),
        }
        for row in rows
        for lease in read_leases(row)
        if lease.state == "live"
    ]
    return sorted(live, key=lambda lease: -lease["seconds"])
