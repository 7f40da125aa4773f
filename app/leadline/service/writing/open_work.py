"""One session's open work, in memory. It is a cache: the session's version says whether it still matches the tables."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, fields
from typing import Literal

import numpy as np
import orjson

from leadline.optimize.arrays import Floats
from leadline.service.schemas.definition import Definition
from leadline.service.writing.health import Health
from leadline.storage import changes, evaluations, failures, loops, sessions, workers
from leadline.storage.rows import EvaluationRow, EvaluationStatus, FailureRow, LoopRow, SessionRow, Status
from leadline.storage.transaction import Transaction

# If a complete loop is still not applied after this long, its replica may have died, and any other takes it up.
TAKEOVER_SECONDS = 5.0
WITHDRAWN = "Withdrawn, since the bounds or constraints were changed and no longer allow this point."


@dataclass  # without slots, which orjson writes three times as slowly
class Lease:
    worker: str | None
    attempt: int
    seconds: float
    since: float
    renewed_at: float
    # An "excused" lease ran out over an outage, and costs no attempt. A released one is forgotten.
    state: Literal["live", "failed", "expired", "excused"] = "live"

    @property
    def expires_at(self) -> float:
        return self.renewed_at + self.seconds


@dataclass(slots=True)
class OpenLoop:
    row: LoopRow
    points: Floats
    seeds: list[int]
    settled: int = 0  # evaluations that are done or abandoned

    @property
    def ids(self) -> range:
        return range(self.row.first_id, self.row.first_id + self.row.size)


@dataclass(slots=True)
class Evaluation:
    id: int
    iteration: int
    seed: int
    attempts: int = 0  # leases ever granted
    status: EvaluationStatus = "waiting"
    value: float | None = None
    seconds: float | None = None
    completed_at: float | None = None
    worker: str | None = None
    error: str | None = None
    leases: list[Lease] = field(default_factory=list)
    numbers: bytes | None = None

    @property
    def settled(self) -> bool:
        return self.status in ("done", "failed")

    def live(self) -> list[Lease]:
        return [lease for lease in self.leases if lease.state == "live"]

    def failures(self) -> int:
        """Attempts that count toward `max_attempts`."""
        return sum(lease.state in ("failed", "expired") for lease in self.leases)


_STORED_AS_IS = [each.name for each in fields(Evaluation) if each.name != "leases"]


def read_leases(row: EvaluationRow) -> list[Lease]:
    return [] if row.leases is None else [Lease(**lease) for lease in orjson.loads(row.leases)]


class OpenWork:
    """Only the writer's thread uses it, inside a transaction that has locked the session."""

    def __init__(self, definition: Definition, row: SessionRow) -> None:
        self.definition = definition
        self.row = row
        self.loops: dict[int, OpenLoop] = {}  # by number, oldest first
        self.evaluations: dict[int, Evaluation] = {}  # of the open loops, once handed out
        self.leased: dict[int, Evaluation] = {}  # longest first
        self.waiting: set[int] = set()  # handed out before, and to be offered again
        self.holders: defaultdict[str | None, int] = defaultdict(int)  # live leases by worker
        self.next_expiry = math.inf  # no lease runs out sooner
        self.deleted = False
        self.changed = False  # since the last save
        self.unsaved: dict[int, Evaluation] = {}
        self.failures: list[FailureRow] = []  # unsaved too
        self.health = Health()
        self._stored = row.handed_out  # evaluations that have a row
        self._amended = 0  # the last change that the definition and the loops take in
        self._outside: set[int] | None = None
        self._credits: dict[str, tuple[int, int, float]] = {}

    @property
    def untouched(self) -> int:
        """Open evaluations that were never handed out."""
        return self.row.planned - self.row.handed_out

    @property
    def needs_advance(self) -> bool:
        row = self.row
        if not row.active:
            return row.reported < row.amended  # an ended session's answer still follows its measurements
        head = self.loops.get(row.iteration)
        return bool(row.must_plan) or (head is not None and head.settled == head.row.size)

    @property
    def outside(self) -> set[int]:
        """Open evaluations that a change of the bounds or constraints has ruled out."""
        if self._outside is None:
            outside = self.definition.outside
            ruled_out = ((loop.row.first_id, outside(number, loop.points)) for number, loop in self.loops.items())
            self._outside = {first + place for first, flags in ruled_out for place in np.flatnonzero(flags).tolist()}
        return self._outside

    def open(self, row: LoopRow) -> None:
        seeds = np.frombuffer(row.seeds, "<i8").tolist()
        self.loops[row.number] = OpenLoop(row, self.definition.points(row.points), seeds)

    def close(self, number: int) -> None:
        """Forgets a loop that is applied."""
        for id in self.loops.pop(number).ids:
            evaluation = self.evaluations.pop(id, None)
            if evaluation is not None and evaluation.completed_at is None:  # another replica settled it
                self._unlist(evaluation)

    def hold(self, evaluation: Evaluation, lease: Lease) -> None:
        """Puts a live lease on an evaluation."""
        evaluation.leases.append(lease)
        evaluation.status, evaluation.worker = "leased", lease.worker
        self.waiting.discard(evaluation.id)
        self.unsaved[evaluation.id] = evaluation
        self._list(evaluation, lease)

    def let_go(self, evaluation: Evaluation, lease: Lease) -> None:
        """Call it once a live lease is marked as ended, or removed. With none left, the evaluation waits."""
        self._drop_holder(lease.worker)
        self.unsaved[evaluation.id] = evaluation
        if not evaluation.live():
            evaluation.status = "waiting"
            del self.leased[evaluation.id]
            self.waiting.add(evaluation.id)

    def settle(self, evaluation: Evaluation, status: EvaluationStatus, now: float) -> None:
        self._unlist(evaluation)
        evaluation.status, evaluation.completed_at, evaluation.leases = status, now, []
        self.loops[evaluation.iteration].settled += 1
        self.unsaved[evaluation.id] = evaluation

    def credit(self, worker: str | None, done: int = 0, failed: int = 0, seconds: float = 0.0) -> None:
        """Adds to a worker's record, and notes that it was seen."""
        if worker is not None:
            before = self._credits.get(worker, (0, 0, 0.0))
            self._credits[worker] = (before[0] + done, before[1] + failed, before[2] + seconds)

    def set_status(self, status: Status, reason: str | None) -> None:
        self.row.status, self.row.reason, self.changed = status, reason, True
        if not self.row.active:
            for evaluation in self.leased.values():
                evaluation.status, evaluation.leases = "waiting", []
            self.unsaved |= self.leased
            self._forget_open_work()

    def refresh(self, tx: Transaction, row: SessionRow, since: int) -> None:
        """Reads what other replicas changed since a version; from version 0, everything."""
        self.row, self._stored = row, row.handed_out
        if row.amended != self._amended:  # loops may have been withdrawn or cut short
            self.definition = self.definition.after(changes.everything(tx, row.key))
            self._amended, since = row.amended, 0
            self._forget_open_work()
        if not row.active:
            self._forget_open_work()
            return
        for number in [number for number in self.loops if number < row.iteration]:
            self.close(number)
        known = next(reversed(self.loops), row.iteration - 1) + 1
        if known < row.loops:
            for loop in loops.between(tx, row.key, known, row.loops):
                self.open(loop)
        if self.loops:
            before_first = self.loops[row.iteration].row.first_id - 1
            for changed in evaluations.changed(tx, row.key, before_first, since):
                self._replace(changed)

    def reload(self, tx: Transaction) -> None:
        """Reads the open work anew, after this transaction has changed the loops or reopened the session."""
        self.changed = True
        self.save(tx)
        self._forget_open_work()
        self.refresh(tx, self.row, since=0)
        self.changed = True

    def save(self, tx: Transaction) -> bool:
        """Writes what changed, and says whether anything did."""
        row = self.row
        changed = self.changed or bool(self.unsaved)
        if not changed and (row.due_at is None or row.due_at > tx.now):
            return False
        row.version += 1
        row.updated_at = tx.now if changed else row.updated_at
        row.leased, row.workers, row.due_at = len(self.leased), len(self.holders), self._due_at(tx.now)
        sessions.save(tx, row)
        self._save_evaluations(tx)
        workers.credit(tx, row.key, self._credits)
        failures.add(tx, row.key, self.failures)
        self.changed, self.unsaved, self._credits, self.failures = False, {}, {}, []
        return changed

    def _save_evaluations(self, tx: Transaction) -> None:
        key, version = self.row.key, self.row.version
        leased, done, other = [], [], []
        for e in self.unsaved.values():
            leases = orjson.dumps(e.leases).decode() if e.leases else None
            if e.id > self._stored and e.attempts == 1 and e.status == "leased":
                leased.append((key, e.id, version, e.iteration, e.seed, e.worker, leases))
            elif e.id <= self._stored and e.attempts == 1 and e.value is not None and e.error is None:
                done.append((version, e.value, e.seconds, e.completed_at, e.worker, key, e.id))
            else:
                known = (e.id, version, e.iteration, e.seed, e.attempts, e.status, e.value, e.seconds, e.completed_at)
                other.append((key, *known, e.worker, e.error, leases, e.numbers))
        evaluations.mark_done(tx, done)
        evaluations.add_leased(tx, leased)
        evaluations.save(tx, other)
        self._stored = self.row.handed_out

    def _due_at(self, now: float) -> float | None:
        if not self.row.active:
            return now + TAKEOVER_SECONDS if self.needs_advance else None
        due_at = min(
            self.next_expiry if self.leased else math.inf,
            now + TAKEOVER_SECONDS if self.needs_advance else math.inf,
            math.inf if self.row.deadline is None else self.row.deadline,
            math.inf if self.row.control_ends_at is None else self.row.control_ends_at,
        )
        return due_at if due_at < math.inf else None

    def _replace(self, row: EvaluationRow) -> None:
        old = self.evaluations.get(row.id)
        if old is not None:
            self._unlist(old)
        new = Evaluation(**{name: getattr(row, name) for name in _STORED_AS_IS}, leases=read_leases(row))
        self.evaluations[row.id] = new
        self.loops[row.iteration].settled += new.settled - (old is not None and old.settled)
        if new.status == "waiting":
            self.waiting.add(new.id)
        for lease in new.live():
            self._list(new, lease)

    def _list(self, evaluation: Evaluation, lease: Lease) -> None:
        self.leased[evaluation.id] = evaluation
        self.holders[lease.worker] += 1
        if lease.expires_at < self.next_expiry:
            self.next_expiry = lease.expires_at

    def _unlist(self, evaluation: Evaluation) -> None:
        if self.leased.pop(evaluation.id, None) is None:
            self.waiting.discard(evaluation.id)
        for lease in evaluation.leases:
            if lease.state == "live":
                self._drop_holder(lease.worker)

    def _drop_holder(self, worker: str | None) -> None:
        if left := self.holders.pop(worker) - 1:
            self.holders[worker] = left

    def _forget_open_work(self) -> None:
        self.loops, self.evaluations, self.leased, self.waiting, self.holders = {}, {}, {}, set(), defaultdict(int)
        self._outside = None
