"""Creates, pauses, resumes, stops and deletes sessions."""

import secrets
import uuid
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import orjson

from leadline.optimize.methods import find_recipe
from leadline.service.engine import Engine
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import Refusal, SessionNotFound, invalid, quoted, refusing_specs
from leadline.service.schemas.question import measures
from leadline.service.schemas.sameness import conflicts
from leadline.service.schemas.spec import Spec, normalize
from leadline.service.steering import future_time, run_again, steer
from leadline.service.writing import advancing
from leadline.service.writing.open_session import OpenSession
from leadline.service.writing.open_work import OpenWork
from leadline.service.writing.stepper import Advance, Stepper
from leadline.storage import changes, sessions
from leadline.storage.rows import SessionRow, SpecRow
from leadline.storage.transaction import Transaction


async def create(engine: Engine, spec: Spec, *, only_join: bool = False) -> tuple[str, bool]:
    """The session's id, and whether it is new. With `only_join` it must exist already."""
    with refusing_specs():
        given = await engine.compute(lambda: normalize(spec, engine.limits))
        while True:
            if spec.name is not None and (row := await engine.catalog.read(lambda tx: _existing(tx, given))):
                with suppress(SessionNotFound):  # it has just been deleted
                    return await engine.catalog.read_session(row.id, partial(_join, spec=spec, given=given)), False
            if only_join:
                raise Refusal(
                    "forbidden", "A worker's token joins a session that exists. Creating one takes an admin's."
                )
            if id := await _add(engine, given, spec.validation):
                return id, True


def _existing(tx: Transaction, given: dict[str, Any]) -> SessionRow | None:
    row = sessions.find(tx, given["name"])
    if row is None:
        return None
    if row.name != given["name"]:
        raise Refusal("spec_conflict", f"name: {quoted(given['name'])} is another session's id. Choose another name.")
    return row


def _join(tx: Transaction, definition: Definition, row: SessionRow, spec: Spec, given: dict[str, Any]) -> str:
    present = definition.after(changes.everything(tx, row.key))
    versions = [each.spec | {"parameters": each.parameters()} for each in (definition, present)]
    versions[-1] |= present.settings(row)
    if found := list(islice(conflicts(spec, given, versions), 5)):
        raise Refusal(
            "spec_conflict",
            f"The session {quoted(row.name)} exists with another spec: {'; '.join(found)}. Choose another name, "
            "or update its budget, bounds, constraints, validation, stop, parallelism or lease_seconds.",
        )
    return row.id


async def _add(engine: Engine, given: dict[str, Any], validation: int | None) -> str | None:
    """None if another request has just taken the name."""
    limits, method, dimension = engine.limits, given["method"]["name"], len(given["parameters"])
    row = SessionRow(
        key=0,
        id=str(uuid.uuid4()),
        name=given["name"],
        method=method,
        direction=given["direction"],
        measures=measures(given),
        dimension=dimension,
        created_at=0.0,
        updated_at=0.0,
        budget=given["budget"],
        parallelism=given["parallelism"],
        lease_seconds=given["lease_seconds"],
        revision=find_recipe(method).revision,
        validation=validation,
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
        deadline = None if given["stop"]["deadline"] is None else future_time(given["stop"]["deadline"], tx.now)
        open_work = OpenWork(definition, replace(row, created_at=tx.now, deadline=deadline))
        if not sessions.add(tx, open_work.row, stored):
            return None
        advancing.apply(open_work, tx, plan)
        open_work.save(tx)
        return row.id

    return await engine.writer.write(insert)


async def pause(engine: Engine, reference: str) -> None:
    def change(open_work: OpenWork, tx: Transaction) -> None:
        _require_active(open_work.row, "paused")
        if open_work.row.status == "running":
            open_work.set_status("paused", "Paused on request.")

    await steer(engine, reference, change)


async def resume(engine: Engine, reference: str) -> None:
    def change(open_work: OpenWork, tx: Transaction) -> None:
        if open_work.row.status == "failed":  # the cause may have passed: a lack of memory, or a fault since mended
            run_again(open_work, tx)
        _require_active(open_work.row, "resumed")
        if open_work.row.status == "paused":
            run_again(open_work, tx)

    await steer(engine, reference, change)


async def stop(engine: Engine, reference: str) -> None:
    def change(open_work: OpenWork, tx: Transaction) -> None:
        if open_work.row.active:
            open_work.set_status("stopped", "Stopped on request.")

    await steer(engine, reference, change)


async def delete(engine: Engine, reference: str) -> None:
    def remove(session: OpenSession, tx: Transaction) -> Definition:
        sessions.remove(tx, session.open_work.row.key)
        session.open_work.deleted = True
        return session.open_work.definition.first

    definition = await engine.change(reference, remove)
    engine.catalog.forget(definition)
    engine.purge(definition.key)


def _require_active(row: SessionRow, verb: str) -> None:
    if not row.active:
        remedy = "Give it a larger budget to go on." if row.status == "finished" else "Create a new session to go on."
        raise Refusal("wrong_status", f"The session is {row.status}, so it cannot be {verb}. {remedy}")
