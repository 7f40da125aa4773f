"""Creates, changes, pauses, resumes, stops and deletes sessions."""

import secrets
import uuid
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import orjson

from leadline.optimize.method import Breakdown, SpecError, TooLarge
from leadline.optimize.methods import find_recipe
from leadline.service.engine import Engine
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import Refusal, invalid, quoted
from leadline.service.schemas.limits import Limits
from leadline.service.schemas.spec import Patch, Spec, check_parallelism, differences, normalize
from leadline.service.work import STEP_PATIENCE_SECONDS
from leadline.service.writing import advancing, notices, progress
from leadline.service.writing.open_session import OpenSession
from leadline.service.writing.open_work import OpenWork
from leadline.service.writing.stepper import Advance, Stepper
from leadline.storage import changes as stored_changes
from leadline.storage import sessions
from leadline.storage.rows import SessionRow, SpecRow
from leadline.storage.transaction import Transaction


async def create(engine: Engine, spec: Spec, *, only_join: bool = False) -> tuple[str, bool]:
    """The session's id, and whether it is new. With `only_join` it must exist already."""
    try:
        given = await engine.compute(lambda: normalize(spec, engine.limits))
        while True:
            if spec.name is not None and (id := await engine.catalog.read(lambda tx: _existing(tx, given))):
                return id, False
            if only_join:
                raise Refusal(
                    "forbidden", "A worker's token joins a session that exists. Creating one takes an admin's."
                )
            if id := await _add(engine, given):
                return id, True
    except TooLarge as error:
        raise Refusal("limit_exceeded", str(error)) from None
    except (SpecError, Breakdown) as error:
        raise invalid(str(error)) from None


def _existing(tx: Transaction, given: dict[str, Any]) -> str | None:
    row = sessions.find(tx, given["name"])
    if row is None:
        return None
    if row.name != given["name"]:
        raise Refusal("spec_conflict", f"name: {quoted(given['name'])} is another session's id. Choose another name.")
    stored = orjson.loads(sessions.spec(tx, row.key).spec)
    same = {"seed": stored["seed"]} if given["seed"] is None else {}
    # What was patched may be given as it was at first, or as it is now.
    same |= {field: stored[field] for field in Patch.model_fields if given[field] == getattr(row, field)}
    default_validation = find_recipe(given["method"]["name"]).validation
    if all(each["validation"] == default_validation(each["budget"]) for each in (given, stored)):
        same["validation"] = stored["validation"]
    if found := list(islice(differences(stored, given | same), 5)):
        raise Refusal(
            "spec_conflict",
            f"The session {quoted(row.name)} exists with another spec: {'; '.join(found)}. Choose another name, "
            "or update its budget, parallelism or lease_seconds.",
        )
    return row.id


async def _add(engine: Engine, given: dict[str, Any]) -> str | None:
    """None if another request has just taken the name."""
    limits, method, dimension = engine.limits, given["method"]["name"], len(given["parameters"])
    row = SessionRow(
        key=0,
        id=str(uuid.uuid4()),
        name=given["name"],
        method=method,
        direction=given["direction"],
        measures=find_recipe(method).measures,
        dimension=dimension,
        created_at=0.0,
        updated_at=0.0,
        budget=given["budget"],
        parallelism=given["parallelism"],
        lease_seconds=given["lease_seconds"],
    )

    def prepare() -> tuple[SpecRow, Definition, Advance]:
        seed = secrets.randbelow(2**31) if given["seed"] is None else given["seed"]
        spec = orjson.dumps(given | {"seed": seed})
        stored = SpecRow(limits.max_dense_dimension, limits.max_loop_length, limits.max_open_values, spec)
        definition = Definition(row, stored)
        return stored, definition, Stepper(definition, engine.database).begin(row)

    stored, definition, plan = await engine.compute(prepare)
    if not plan.loops:
        raise invalid(f"budget: {row.budget} is too small for one inner loop of {method}. Raise it.")

    def insert(tx: Transaction) -> str | None:
        if definition.deadline is not None and definition.deadline <= tx.now:
            raise invalid(f"stop.deadline: {given['stop']['deadline']} has passed. Give a later time.")
        open_work = OpenWork(definition, replace(row, created_at=tx.now))
        if not sessions.add(tx, open_work.row, stored):
            return None
        advancing.apply(open_work, tx, plan)
        open_work.save(tx)
        return row.id

    return await engine.writer.write(insert)


async def patch(engine: Engine, reference: str, request: Patch) -> None:
    await _steer(engine, reference, lambda open_work, tx: _patch(open_work, tx, request, engine.limits))


def _patch(open_work: OpenWork, tx: Transaction, request: Patch, limits: Limits) -> None:
    row = open_work.row
    changes = {
        field: value
        for field, value in request.model_dump(exclude_unset=True).items()
        if value != getattr(row, field) and (value is not None or field == "parallelism")
    }
    if not changes:
        return
    budget = changes.get("budget", row.budget)
    deadline = open_work.definition.deadline
    reopens = row.status == "finished" and budget > row.budget and (deadline is None or deadline > tx.now)
    if not row.active and not reopens:
        remedy = "Only a larger budget, before any deadline, reopens it." if row.status == "finished" else "Start anew."
        raise Refusal("wrong_status", f"The session is {row.status}, so it cannot be changed. {remedy}")
    if budget < row.planned:
        raise invalid(f"budget: {row.planned} evaluations are done or open already. Give at least that, or stop.")
    check_parallelism(changes.get("parallelism", row.parallelism), budget, row.dimension, limits)

    notices.clear(row)
    for field, value in changes.items():
        stored_changes.add(tx, row.key, row.iteration, field, orjson.dumps(value).decode())
        setattr(row, field, value)
    row.must_plan |= bool(changes.keys() - {"lease_seconds"})
    open_work.changed = True
    if reopens:
        _run_again(open_work)


async def pause(engine: Engine, reference: str) -> None:
    def change(open_work: OpenWork, tx: Transaction) -> None:
        _require_active(open_work.row, "paused")
        if open_work.row.status == "running":
            open_work.set_status("paused", "Paused on request.")

    await _steer(engine, reference, change)


async def resume(engine: Engine, reference: str) -> None:
    def change(open_work: OpenWork, tx: Transaction) -> None:
        if open_work.row.status == "failed":  # the cause may have passed: a lack of memory, or a fault since mended
            open_work.row.must_plan = 1
            _run_again(open_work)
            open_work.refresh(tx, open_work.row, since=0)
        _require_active(open_work.row, "resumed")
        if open_work.row.status == "paused":
            _run_again(open_work)

    await _steer(engine, reference, change)


async def stop(engine: Engine, reference: str) -> None:
    def change(open_work: OpenWork, tx: Transaction) -> None:
        if open_work.row.active:
            open_work.set_status("stopped", "Stopped on request.")

    await _steer(engine, reference, change)


async def delete(engine: Engine, reference: str) -> None:
    def remove(session: OpenSession, tx: Transaction) -> Definition:
        sessions.remove(tx, session.open_work.row.key)
        session.open_work.deleted = True
        return session.open_work.definition

    definition = await engine.change(reference, remove)
    engine.catalog.forget(definition)
    engine.purge(definition.key)


async def _steer(engine: Engine, reference: str, change: Callable[[OpenWork, Transaction], None]) -> None:
    """Makes a change, and waits a while for the method to plan by it."""

    def work(session: OpenSession, tx: Transaction) -> int:
        change(session.open_work, tx)
        return session.open_work.row.key

    await engine.advanced(await engine.change(reference, work), STEP_PATIENCE_SECONDS)


def _run_again(open_work: OpenWork) -> None:
    open_work.row.failed_in_a_row = 0
    progress.restart_pace(open_work.row)
    open_work.set_status("running", None)


def _require_active(row: SessionRow, verb: str) -> None:
    if not row.active:
        remedy = "Give it a larger budget to go on." if row.status == "finished" else "Create a new session to go on."
        raise Refusal("wrong_status", f"The session is {row.status}, so it cannot be {verb}. {remedy}")
