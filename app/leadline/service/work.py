"""Serves workers: ask, tell, renew and release."""

import time
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass, field
from functools import partial

from leadline.service import leases, notices, results
from leadline.service.definition import Definition
from leadline.service.desk import Desk
from leadline.service.engine import Engine
from leadline.service.limits import Limits
from leadline.service.messages import (
    Ask,
    AskReply,
    Grant,
    Held,
    Receipt,
    ReleaseReply,
    RenewReply,
    Tell,
    TellReply,
)
from leadline.service.waiting import Room
from leadline.storage.rows import Status
from leadline.storage.transaction import Transaction

# A request that would go away empty-handed waits this long for a step that is being computed. So a worker sees the
# effect of its last result, and is not told that there is nothing to do a moment before there is.
STEP_PATIENCE_SECONDS = 4.0

Gone = Callable[[], Awaitable[bool]]  # whether the caller has hung up


@dataclass(slots=True)
class _Answer:
    status: Status
    advancing: bool
    grants: list[Grant]
    receipts: list[Receipt] = field(default_factory=list)
    final: bool = False  # waiting would bring nothing more


async def ask(engine: Engine, reference: str, request: Ask, gone: Gone) -> AskReply:
    _check_ask(engine.limits, request)

    async def serve(definition: Definition) -> _Answer:
        with engine.waiting.visit(definition) as room:
            return await _poll(engine, room, partial(_ask, request, room), request, gone)

    answer = await engine.catalog.use(reference, serve)
    return {"status": answer.status, "evaluations": answer.grants}


async def tell(engine: Engine, reference: str, request: Tell, gone: Gone) -> TellReply:
    limits = engine.limits
    limits.check("max_batch", len(request.results), "results: their number")
    limits.check("max_name_length", len(request.worker or ""), "worker: its length")
    if request.ask is not None:
        _check_ask(limits, request.ask)
        request.worker = request.worker or request.ask.worker
        request.ask.worker = request.ask.worker or request.worker

    async def serve(definition: Definition) -> _Answer:
        measured = results.measurements(request.results, definition, limits.max_error_length)
        with engine.waiting.visit(definition) as room:
            return await _poll(engine, room, partial(_tell, request, measured, room), request.ask, gone)

    answer = await engine.catalog.use(reference, serve)
    return {"status": answer.status, "results": answer.receipts, "evaluations": answer.grants}


async def renew(engine: Engine, reference: str, held: Held) -> RenewReply:
    engine.limits.check("max_batch", len(held.ids), "ids: their number")
    return await engine.change(reference, lambda desk, tx: leases.renew(desk.ledger, tx, held))


async def release(engine: Engine, reference: str, held: Held) -> ReleaseReply:
    engine.limits.check("max_batch", len(held.ids), "ids: their number")
    return await engine.change(reference, lambda desk, tx: leases.release(desk.ledger, held))


def _check_ask(limits: Limits, request: Ask) -> None:
    limits.check("max_batch", request.count, "count")
    limits.check("max_wait_seconds", request.wait, "wait")
    limits.check("max_name_length", len(request.worker or ""), "worker: its length")
    limits.check("max_name_length", len(request.request_id or ""), "request_id: its length")


async def _poll(
    engine: Engine, room: Room, first: Callable[[Desk, Transaction], _Answer], request: Ask | None, gone: Gone
) -> _Answer:
    """Runs `first`, and then asks again until there is work, the status changes or the time is up."""
    started, calls = time.monotonic(), room.calls
    answer = await engine.clerk.change(room.definition, first)
    receipts, status = answer.receipts, answer.status
    wait = 0.0 if request is None or status not in ("running", "paused") else request.wait
    while not (answer.grants or answer.final or answer.status != status or engine.draining):
        patience = max(wait, STEP_PATIENCE_SECONDS) if answer.advancing else wait
        seconds = started + patience - time.monotonic()
        if seconds <= 0:
            break
        if answer.advancing:
            await engine.advanced(room.definition.key, min(seconds, STEP_PATIENCE_SECONDS))
        elif calls == room.calls and not await room.sleep(seconds):
            break
        if engine.draining or await gone():
            room.wake(1)  # somebody else can have the work
            break
        calls = room.calls
        answer = await engine.clerk.change(room.definition, partial(_ask, request, room))
    answer.receipts = receipts
    return answer


def _ask(request: Ask | None, room: Room, desk: Desk, tx: Transaction) -> _Answer:
    earlier = request and leases.given_before(desk.ledger, tx, request)
    return _answer(desk, earlier or _hand_out(request, room, desk, tx))


def _tell(request: Tell, measured: list[results.Measurement], room: Room, desk: Desk, tx: Transaction) -> _Answer:
    more, status = request.ask, desk.ledger.row.status
    earlier = more and leases.given_before(desk.ledger, tx, more)
    receipts = results.record(desk.ledger, tx, request.results, measured, request.worker, repeated=bool(earlier))
    if more is None or desk.ledger.untouched < more.count:  # otherwise the step can be taken while the worker works
        desk.advance_if_quick(tx)
    withheld = []
    if more is not None and more.request_id is None and desk.ledger.waiting:
        # Were this worker to get back what it reports as failed, a repeat of the request would look like a new failure.
        unmarked = (result["id"] for result in request.results if result.get("attempt") is None)
        withheld = [id for id in unmarked if id in desk.ledger.waiting]
    answer = _answer(desk, earlier or _hand_out(more, room, desk, tx, withheld))
    unaware = bool(receipts) and status == "paused"  # it was at work when the pause began
    answer.receipts, answer.final = receipts, bool(withheld) or answer.status != status or unaware
    return answer


def _hand_out(
    request: Ask | None, room: Room, desk: Desk, tx: Transaction, withheld: Collection[int] = ()
) -> list[Grant]:
    if request is None:
        return []
    ledger = desk.ledger
    grants = leases.hand_out(ledger, tx, request, withheld)
    if not grants and not withheld and not ledger.needs_advance:
        ledger.changed |= notices.idle_workers(ledger, len(room.sleepers) + 1, tx.now)
    return grants


def _answer(desk: Desk, grants: list[Grant]) -> _Answer:
    return _Answer(desk.ledger.row.status, desk.ledger.needs_advance, grants)
