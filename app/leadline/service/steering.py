"""Changes a session that exists: its settings, its bounds and constraints, and which results count."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import orjson

from leadline.optimize.optimizer import Optimizer
from leadline.service.engine import Engine
from leadline.service.schemas import changes
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import Refusal, invalid, refusing_specs
from leadline.service.schemas.limits import Limits
from leadline.service.schemas.messages import as_time
from leadline.service.schemas.spec import check_parallelism
from leadline.service.schemas.steering import Exclusion, Patch
from leadline.service.work import STEP_PATIENCE_SECONDS
from leadline.service.writing import amending, notices, pausing, progress
from leadline.service.writing.open_session import OpenSession
from leadline.service.writing.open_work import OpenWork
from leadline.storage import changes as stored_changes
from leadline.storage import evaluations, exclusions
from leadline.storage.rows import ChangeRow, SessionRow
from leadline.storage.transaction import Transaction

T = TypeVar("T")

_NULLABLE = ("parallelism", "validation")  # for the other settings, null is as good as leaving them out
_OF_THE_SPEC = {"parameters", "constraints", "stop"}


async def steer(engine: Engine, reference: str, change: Callable[[OpenWork, Transaction], T]) -> T:
    """Makes a change, and waits a while for the method to plan by it."""

    def work(session: OpenSession, tx: Transaction) -> tuple[int, T]:
        return session.open_work.row.key, change(session.open_work, tx)

    key, result = await engine.change(reference, work)
    await engine.advanced(key, STEP_PATIENCE_SECONDS)
    return result


def run_again(open_work: OpenWork, tx: Transaction) -> None:
    had_ended = not open_work.row.active
    pausing.clear(open_work.row)
    progress.restart_pace(open_work.row)
    open_work.set_status("running", None)
    if had_ended:
        open_work.row.must_plan = 1
        open_work.reload(tx)


async def patch(engine: Engine, reference: str, request: Patch) -> None:
    """A new region is checked before the session is locked, and again if another change came in between."""
    settings = {
        field: value
        for field, value in request.model_dump(exclude_unset=True, exclude=_OF_THE_SPEC).items()
        if value is not None or field in _NULLABLE
    }
    done = False
    while not done:
        seen, amendments = None, {}
        if request.model_fields_set & _OF_THE_SPEC:
            seen, first, made = await engine.catalog.read_session(reference, _present)
            amendments = await engine.compute(partial(_amendments, first, made, request, engine.limits))
        done = await steer(engine, reference, partial(_patch, settings, amendments, seen, engine.limits))


def _present(
    tx: Transaction, first: Definition, row: SessionRow
) -> tuple[tuple[int, int], Definition, list[ChangeRow]]:
    return (row.key, row.amended), first, stored_changes.everything(tx, row.key)


def _amendments(first: Definition, made: list[ChangeRow], request: Patch, limits: Limits) -> dict[str, Any]:
    """What the request changes in the present spec, once it is known that the method can run with it."""
    definition = first.after(made)
    old = definition.spec | {"parameters": definition.parameters()}
    asked: dict[str, Any] = {"parameters": request.parameters or [], "constraints": request.constraints}
    if "stop" in request.model_fields_set:
        cleared = dict.fromkeys(old["stop"])
        asked["stop"] = request.stop.model_dump(mode="json", exclude_unset=True) if request.stop else cleared
    new = changes.apply(old, asked, limits)
    found: dict[str, Any] = {}
    if stop := {rule: value for rule, value in new["stop"].items() if value != old["stop"][rule]}:
        found["stop"] = stop
    if new.get("constraints") != old.get("constraints"):
        found["constraints"] = new.get("constraints", [])
    pairs = zip(old["parameters"], new["parameters"], strict=True)
    starts = {after["name"]: after["start"] for before, after in pairs if before != after}
    for each in asked["parameters"]:
        if each["name"] in starts:
            start = {} if each.get("start") is None else {"start": starts[each["name"]]}
            found.setdefault("parameters", []).append(each | start)
    if found:  # exactly as it will be built from now on
        planned = [ChangeRow(0, 0, field, orjson.dumps(value).decode()) for field, value in found.items()]
        with refusing_specs():
            Optimizer(first.after([*made, *planned], cached=False).setup)
    return found


def _patch(
    asked: dict[str, Any],
    amendments: dict[str, Any],
    seen: tuple[int, int] | None,
    limits: Limits,
    open_work: OpenWork,
    tx: Transaction,
) -> bool:
    """False, with nothing changed, if the amendments were checked against a spec that is no longer the session's."""
    row = open_work.row
    if seen not in (None, (row.key, row.amended)):
        return False
    settings = {field: value for field, value in asked.items() if value != getattr(row, field)}
    if not settings and not amendments:
        return True
    deadline = _deadline(amendments.get("stop", {}), row, tx.now)
    reopens = _check_status(row, settings, amendments, expired=deadline is not None and deadline <= tx.now)
    _check_settings(row, settings, limits)

    notices.clear(row)
    row.deadline = deadline
    for field, value in settings.items():
        setattr(row, field, value)
    row.must_plan |= bool(settings.keys() - {"lease_seconds"})
    amending.record(open_work, tx, settings, resumes=False)
    amending.record(open_work, tx, amendments, resumes=_concerns_the_method(amendments))
    if reopens:
        run_again(open_work, tx)
    return True


def _concerns_the_method(amendments: dict[str, Any]) -> bool:
    return any(field != "stop" or value.keys() != {"deadline"} for field, value in amendments.items())


def _deadline(stop: dict[str, Any], row: SessionRow, now: float) -> float | None:
    if "deadline" not in stop:
        return row.deadline
    return None if stop["deadline"] is None else future_time(stop["deadline"], now)


def future_time(deadline: str, now: float) -> float:
    if (seconds := datetime.fromisoformat(deadline).timestamp()) <= now:
        raise invalid(f"stop.deadline: {deadline} has passed. Give a later time.")
    return seconds


def _check_status(row: SessionRow, settings: dict[str, Any], amendments: dict[str, Any], *, expired: bool) -> bool:
    """Whether the change reopens a finished session."""
    if row.active:
        return False
    budget: int = settings.get("budget", row.budget)
    steers = bool(amendments) or "validation" in settings
    if row.status == "finished" and not expired and (steers or budget > row.budget):
        return budget > row.budget or budget > row.done + row.failed
    remedy = "Start anew." if row.status != "finished" else "Only a larger budget reopens it."
    if row.status == "finished" and expired and row.deadline is not None:
        remedy = f"Its deadline, {as_time(row.deadline)}, has passed. Give a later stop.deadline, or null."
    raise Refusal("wrong_status", f"The session is {row.status}, so it cannot be changed. {remedy}")


def _check_settings(row: SessionRow, settings: dict[str, Any], limits: Limits) -> None:
    budget = settings.get("budget", row.budget)
    if budget < row.planned:
        raise invalid(f"budget: {row.planned} evaluations are done or open already. Give at least that, or stop.")
    if (validation := settings.get("validation") or 0) >= budget:
        raise invalid(f"validation: {validation} leaves nothing of the budget, {budget}, for the search. Use less.")
    check_parallelism(settings.get("parallelism", row.parallelism), budget, row.dimension, limits)


async def exclude(engine: Engine, reference: str, request: Exclusion) -> None:
    engine.limits.check("max_batch", len(request.ids), "ids: their number")
    await steer(engine, reference, partial(_exclude, request.ids))


def _exclude(ids: list[int], open_work: OpenWork, tx: Transaction) -> None:
    row = open_work.row
    for index, id in enumerate(ids):
        if not (id and -row.imported <= id <= row.handed_out):
            raise invalid(f"ids[{index}]: the session has no evaluation {id}. Nothing was excluded.")
    statuses = {each.id: each.status for each in evaluations.chosen(tx, row.key, ids)}
    statuses |= {id: each.status for id, each in open_work.unsaved.items()}
    for index, id in enumerate(ids):
        if id > 0 and statuses[id] not in ("done", "failed"):
            raise invalid(f"ids[{index}]: evaluation {id} has no result yet. Nothing was excluded.")
    if new := sorted(set(ids) - exclusions.chosen(tx, row.key, ids)):
        row.excluded += len(new)
        exclusions.add(tx, row.key, new, amending.record(open_work, tx, {"exclude": new}, resumes=True))
