"""Serves workers: ask, tell, renew and release."""

import time
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass, field
from functools import partial

from leadline.service.engine import Engine
from leadline.service.long_polls import Waiters
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.limits import Limits
from leadline.service.schemas.messages import (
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
from leadline.service.writing import amending, leases, notices, results
from leadline.service.writing.open_session import OpenSession
from leadline.storage.rows import Status
from leadline.storage.transaction import Transaction

# A request that would go away empty-handed waits this long for a step that is being computed. So a worker sees the
# effect of its last result, and is not told that there is nothing to do a moment before there is.
STEP_PATIENCE_SECONDS = 4.0
_NUMBERS_READ_AT_ONCE = 20_000  # more than these would hold up the event loop for milliseconds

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
        with engine.long_polls.join(definition) as waiters:
            return await _poll(engine, waiters, partial(_ask, request, waiters), request, gone)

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
        if definition.form.sparse:
            numbers = definition.form.width * sum(not result.get("error") for result in request.results)
            limits.check("max_json_values", numbers, "results: the number of their outputs, with those left out,")
        read = partial(results.measurements, request.results, definition, limits.max_error_length)
        many = len(request.results) * definition.form.width > _NUMBERS_READ_AT_ONCE
        measured = await engine.compute(read) if many else read()
        with engine.long_polls.join(definition) as waiters:
            return await _poll(engine, waiters, partial(_tell, request, measured, waiters), request.ask, gone)

    answer = await engine.catalog.use(reference, serve)
    return {"status": answer.status, "results": answer.receipts, "evaluations": answer.grants}


async def renew(engine: Engine, reference: str, held: Held) -> RenewReply:
    engine.limits.check("max_batch", len(held.ids), "ids: their number")
    return await engine.change(reference, lambda session, tx: leases.renew(session.open_work, tx, held))


async def release(engine: Engine, reference: str, held: Held) -> ReleaseReply:
    engine.limits.check("max_batch", len(held.ids), "ids: their number")
    return await engine.change(reference, lambda session, tx: leases.release(session.open_work, held))


def _check_ask(limits: Limits, request: Ask) -> None:
    limits.check("max_batch", request.count, "count")
    limits.check("max_wait_seconds", request.wait, "wait")
    limits.check("max_name_length", len(request.worker or ""), "worker: its length")
    limits.check("max_name_length", len(request.request_id or ""), "request_id: its length")


async def _poll(
    engine: Engine,
    waiters: Waiters,
    first: Callable[[OpenSession, Transaction], _Answer],
    request: Ask | None,
    gone: Gone,
) -> _Answer:
    """Runs `first`, and then asks again until there is work, the status changes or the time is up."""
    started, calls = time.monotonic(), waiters.calls
    answer = await engine.writer.change(waiters.definition, first)
    receipts, status = answer.receipts, answer.status
    wait = 0.0 if request is None or status not in ("running", "paused") else request.wait
    while not (answer.grants or answer.final or answer.status != status or engine.draining):
        patience = max(wait, STEP_PATIENCE_SECONDS) if answer.advancing else wait
        seconds = started + patience - time.monotonic()
        if seconds <= 0:
            break
        if answer.advancing:
            await engine.advanced(waiters.definition.key, min(seconds, STEP_PATIENCE_SECONDS))
        elif calls == waiters.calls and not await waiters.sleep(seconds):
            break
        if engine.draining or await gone():
            waiters.wake(1)  # somebody else can have the work
            break
        calls = waiters.calls
        answer = await engine.writer.change(waiters.definition, partial(_ask, request, waiters))
    answer.receipts = receipts
    return answer


def _ask(request: Ask | None, waiters: Waiters, session: OpenSession, tx: Transaction) -> _Answer:
    earlier = request and leases.given_before(session.open_work, tx, request)
    return _answer(session, earlier or _hand_out(request, waiters, session, tx))


def _tell(
    request: Tell, measured: list[results.Measurement], waiters: Waiters, session: OpenSession, tx: Transaction
) -> _Answer:
    more, status = request.ask, session.open_work.row.status
    earlier = more and leases.given_before(session.open_work, tx, more)
    receipts = results.record(session.open_work, tx, request.results, measured, request.worker, repeated=bool(earlier))
    if (
        more is None or session.open_work.untouched < more.count
    ):  # otherwise the step can be taken while the worker works
        session.advance_if_quick(tx)
    withheld = []
    if more is not None and more.request_id is None and session.open_work.waiting:
        # Were this worker to get back what it reports as failed, a repeat of the request would look like a new failure.
        unmarked = (result["id"] for result in request.results if result.get("attempt") is None)
        withheld = [id for id in unmarked if id in session.open_work.waiting]
    answer = _answer(session, earlier or _hand_out(more, waiters, session, tx, withheld))
    unaware = bool(receipts) and status == "paused"  # it was at work when the pause began
    answer.receipts, answer.final = receipts, bool(withheld) or answer.status != status or unaware
    return answer


def _hand_out(
    request: Ask | None, waiters: Waiters, session: OpenSession, tx: Transaction, withheld: Collection[int] = ()
) -> list[Grant]:
    if request is None:
        return []
    open_work = session.open_work
    if open_work.row.status == "running":
        amending.adopt(open_work, tx)
    grants = leases.hand_out(open_work, tx, request, withheld)
    if not grants and not withheld and not open_work.needs_advance:
        open_work.changed |= notices.idle_workers(open_work, len(waiters.sleepers) + 1, tx.now)
    return grants


def _answer(session: OpenSession, grants: list[Grant]) -> _Answer:
    return _Answer(session.open_work.row.status, session.open_work.needs_advance, grants)
