"""Who gets which evaluation, and for how long. docs/leases.md has the life cycle."""

import hashlib
import heapq
import math
from collections.abc import Collection, Iterator
from itertools import islice
from typing import cast

import orjson

from leadline.optimize.arrays import Floats
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.messages import Ask, Grant, Held, ReleaseReply, Renewal, RenewReply, as_time
from leadline.service.writing import attempts, notices, pausing, progress
from leadline.service.writing.open_work import Evaluation, Lease, OpenWork
from leadline.storage import points, requests
from leadline.storage.transaction import Transaction

MAX_VALUES_A_REPLY = 1_000_000
# A straggler has run this many times longer than is usual, and longer than a hiccup of the network.
STRAGGLER_FACTOR = 3.0
STRAGGLER_SECONDS = 2.0


def hand_out(open_work: OpenWork, tx: Transaction, ask: Ask, withheld: Collection[int] = ()) -> list[Grant]:
    """Leases the oldest evaluations, since the oldest loop holds up all the others."""
    row, definition = open_work.row, open_work.definition
    if row.status != "running" or pausing.awaits_control(row):
        return []
    count = min(ask.count, max(1, MAX_VALUES_A_REPLY // definition.width))
    ruled_out = open_work.outside if row.resuming else set()
    for id in open_work.waiting & ruled_out if ruled_out else ():
        attempts.withdraw(open_work, tx.now, open_work.evaluations[id])
    # A worker that keeps failing leaves retries and copies to the others. New work lets it show that it is mended.
    outdone = open_work.health.is_outdone(ask.worker, open_work.holders, tx.now)
    if outdone:
        open_work.changed |= notices.failing_worker(row, ask.worker, tx.now)
    if pausing.control_is_due(row):
        control = None if outdone else pausing.begin_control(open_work, tx, ask)
        return [] if control is None else _grants(open_work, tx, ask, [control])
    again = heapq.nsmallest(count, open_work.waiting.difference(withheld)) if open_work.waiting and not outdone else []
    chosen = [open_work.evaluations[id] for id in again]
    row.retries += sum(bool(evaluation.leases) for evaluation in chosen)
    chosen += _take_untouched(open_work, count - len(chosen))
    if not (chosen or withheld or outdone or open_work.needs_advance):
        late = (each for each in stragglers(open_work, tx.now) if each.id not in ruled_out)
        chosen = list(islice((each for each in late if _may_copy(each, ask.worker)), count))
        row.second_copies += len(chosen)
    if not chosen:
        return []

    seconds, leased = ask.lease_seconds or row.lease_seconds, []
    for evaluation in chosen:
        evaluation.attempts += 1
        open_work.hold(evaluation, Lease(ask.worker, evaluation.attempts, seconds, tx.now, tx.now))
        loop = open_work.loops[evaluation.iteration]
        leased.append((evaluation, loop.points[evaluation.id - loop.row.first_id]))
    return _grants(open_work, tx, ask, leased)


def _grants(open_work: OpenWork, tx: Transaction, ask: Ask, leased: list[tuple[Evaluation, Floats]]) -> list[Grant]:
    row, seconds = open_work.row, ask.lease_seconds or open_work.row.lease_seconds
    expires_at = as_time(tx.now + seconds)
    open_work.credit(ask.worker)
    progress.mark_pace(row, tx.now)
    if ask.request_id is not None:
        given = [[(each.id, each.iteration, each.seed, each.attempts) for each, _ in leased], seconds, expires_at]
        requests.add(tx, row.key, _digest(ask), row.iteration, orjson.dumps(given))
    return [_grant(open_work.definition, ask, each, point, seconds, expires_at) for each, point in leased]


def given_before(open_work: OpenWork, tx: Transaction, ask: Ask) -> list[Grant] | None:
    """What an earlier ask with this `request_id` got."""
    stored = None if ask.request_id is None else requests.grants(tx, open_work.row.key, _digest(ask))
    if stored is None:
        return None
    rows, seconds, expires_at = orjson.loads(stored)
    given = [Evaluation(*row) for row in rows]
    definition = open_work.definition
    point_of = points.read(tx, definition.key, definition.width, given, range(definition.width))
    return [_grant(definition, ask, each, point_of[each.id], seconds, expires_at) for each in given]


def stragglers(open_work: OpenWork, now: float) -> Iterator[Evaluation]:
    """Evaluations that an idle worker may run a second copy of."""
    usual = open_work.row.run_seconds
    if usual is None or not open_work.definition.second_copies:
        return
    started_before = now - max(STRAGGLER_FACTOR * usual, STRAGGLER_SECONDS)
    for evaluation in open_work.leased.values():
        first, *copies = evaluation.live()
        if copies or evaluation.failures() >= open_work.definition.max_attempts:
            continue
        if first.since < started_before:
            yield evaluation
        elif evaluation.attempts == 1:
            return  # the rest were leased later still


def _may_copy(straggler: Evaluation, worker: str | None) -> bool:
    """A worker that renews a lease and asks for more has several jobs. Any other would only repeat its own work."""
    [lease] = straggler.live()
    return worker is None or lease.worker != worker or lease.renewed_at > lease.since


def offers(open_work: OpenWork, now: float) -> int:
    """How many waiting workers are worth waking."""
    if open_work.row.status != "running" or pausing.awaits_control(open_work.row):
        return 0
    if pausing.control_is_due(open_work.row):
        return 1 + len(open_work.waiting) + open_work.untouched
    return len(open_work.waiting) + open_work.untouched or sum(1 for _ in islice(stragglers(open_work, now), 1))


def renew(open_work: OpenWork, tx: Transaction, held: Held) -> RenewReply:
    renewed: list[Renewal] = []
    lost = []
    for id in held.ids:
        if (control := pausing.renew_control(open_work, id, tx.now)) is not None:
            renewed.append({"id": id, "lease_expires_at": as_time(control.expires_at)})
            continue
        evaluation = open_work.evaluations.get(id)
        if evaluation is None or not (
            own := _leases_of(evaluation, held.worker) or _revive(open_work, evaluation, held.worker, tx.now)
        ):
            lost.append(id)
            continue
        for lease in own:
            lease.renewed_at = tx.now
            open_work.credit(lease.worker)
        open_work.unsaved[id] = evaluation
        renewed.append({"id": id, "lease_expires_at": as_time(min(lease.expires_at for lease in own))})
    return {"status": open_work.row.status, "renewed": renewed, "lost": lost}


def release(open_work: OpenWork, held: Held) -> ReleaseReply:
    released = []
    for id in held.ids:
        evaluation = open_work.evaluations.get(id)
        if evaluation is not None and (own := _leases_of(evaluation, held.worker)):
            for lease in own:
                evaluation.leases.remove(lease)
                open_work.let_go(evaluation, lease)
            released.append(id)
        elif pausing.release_control(open_work, id):
            released.append(id)
    return {"status": open_work.row.status, "released": released}


def expire(open_work: OpenWork, now: float, serving_since: float) -> None:
    """Ends the leases that ran out. One that spans an outage is excused, as its worker had nobody to answer to."""
    if now < open_work.next_expiry:
        return
    open_work.next_expiry = math.inf
    for evaluation in list(open_work.leased.values()):
        for lease in evaluation.live():
            if lease.expires_at > now:
                open_work.next_expiry = min(open_work.next_expiry, lease.expires_at)
            elif lease.renewed_at < serving_since:
                lease.state = "excused"
                open_work.let_go(evaluation, lease)
            else:
                error = f"The lease ran out after {lease.seconds:g} s. Renew it, or raise lease_seconds."
                attempts.fail(open_work, now, evaluation, lease, "expired", error)


def _take_untouched(open_work: OpenWork, count: int) -> list[Evaluation]:
    row = open_work.row
    ids = range(row.handed_out + 1, min(row.handed_out + count, row.planned) + 1)
    if not ids:
        return []
    latest = open_work.evaluations.get(row.handed_out)
    loop = open_work.loops[row.iteration if latest is None else latest.iteration]
    taken = []
    for id in ids:
        if id == loop.row.first_id + loop.row.size:
            loop = open_work.loops[loop.row.number + 1]
        open_work.evaluations[id] = evaluation = Evaluation(id, loop.row.number, loop.seeds[id - loop.row.first_id])
        taken.append(evaluation)
    row.handed_out = ids[-1]
    return taken


def _grant(definition: Definition, ask: Ask, of: Evaluation, point: Floats, seconds: float, expires_at: str) -> Grant:
    grant = {
        "id": of.id,
        **definition.describe(point, names=ask.names),
        "seed": of.seed,
        "iteration": of.iteration,
        "attempt": of.attempts,
        "lease_seconds": seconds,
        "lease_expires_at": expires_at,
    }
    return cast(Grant, grant)


def _leases_of(evaluation: Evaluation, worker: str | None) -> list[Lease]:
    """The worker's live leases. Failing any in its name, a missing name on either side matches."""
    live = evaluation.live()
    return [each for each in live if each.worker == worker] or [each for each in live if None in (each.worker, worker)]


def _revive(open_work: OpenWork, evaluation: Evaluation, worker: str | None, now: float) -> list[Lease]:
    """A lease that ran out comes back if nobody took its place, and then it no longer counts as an attempt."""
    if evaluation.status != "waiting" or not evaluation.leases:
        return []
    lease = evaluation.leases[-1]
    if lease.state == "failed" or (lease.worker != worker and None not in (lease.worker, worker)):
        return []
    evaluation.leases.pop()
    lease.state, lease.renewed_at = "live", now
    open_work.hold(evaluation, lease)
    return [lease]


def _digest(ask: Ask) -> str:
    return hashlib.blake2b(f"{ask.worker or ''}\n{ask.request_id}".encode(), digest_size=16).hexdigest()
