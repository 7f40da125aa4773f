"""The rows that travel between the tables and the service."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Status = Literal["running", "paused", "finished", "stopped", "failed"]
EvaluationStatus = Literal["waiting", "leased", "done", "failed"]
Role = Literal["viewer", "worker", "admin"]


@dataclass(slots=True)
class SessionRow:
    key: int
    id: str
    name: str | None
    method: str
    direction: str
    measures: str
    dimension: int
    created_at: float
    # What follows changes.
    updated_at: float
    budget: int
    parallelism: int | None
    lease_seconds: float
    version: int = 0  # grows with every change to the session or its open evaluations
    status: Status = "running"
    reason: str | None = None
    must_plan: int = 1  # the budget or the parallelism changed since the method last planned
    due_at: float | None = None  # when the session needs attention even if no request comes
    iteration: int = 0  # loops applied
    checkpoint: int = 0  # loops in the last complete checkpoint
    loops: int = 0  # loops planned
    planned: int = 0  # evaluations in them; ids count from 1
    handed_out: int = 0  # evaluations are first leased in the order of their ids
    done: int = 0
    failed: int = 0  # abandoned
    leased: int = 0
    workers: int = 0  # that hold a lease
    retries: int = 0
    second_copies: int = 0
    failures: int = 0  # failed attempts
    failed_in_a_row: int = 0  # evaluations abandoned since the last accepted result
    run_seconds: float | None = None  # the usual time from lease to result
    has_hessian: int = 0
    value: float | None = None
    pace: str = "[]"  # JSON: up to two [time, done], from which the rate is measured
    trend: str = "[]"  # JSON
    warnings: str = "[]"  # JSON: the method's
    notices: str = "{}"  # JSON: the service's own warnings, by kind, each with its time
    revision: int = 1  # of the method that plans and applies the loops
    amended: int = 0  # the number of the last change after which the method resumes from the measurements
    reported: int = 0  # the last such change that the stored report takes in
    resume_at: int = 0  # loops that were planned before that change
    imported: int = 0  # measurements made elsewhere; their ids count down from -1
    excluded: int = 0
    validation: int | None = None  # None is the method's default for the present budget
    start_value: float | None = None
    deadline: float | None = None
    control: str | None = None  # JSON: the id and lease of a success that is run again after a streak of failures
    control_ends_at: float | None = None

    @property
    def active(self) -> bool:
        return self.status in ("running", "paused")

    @property
    def resuming(self) -> bool:
        """Whether loops from before the last change are still open. None is planned until they are complete."""
        return self.iteration < self.resume_at


class SpecRow(NamedTuple):
    max_dense_dimension: int
    max_loop_length: int
    max_open_values: int
    spec: bytes


class ChangeRow(NamedTuple):
    number: int  # from 1
    iteration: int  # loops applied when it was made
    field: str
    value: str  # JSON
    resume_at: int | None = None  # loops after which the method resumes from the measurements, if it has to
    point: bytes | None = None  # with a new revision, the answer that the old one gave


class ImportRow(NamedTuple):
    digest: str
    change: int
    first: int  # rows that were imported before
    size: int
    added_at: float


class LoopRow(NamedTuple):
    number: int  # from 0
    first_id: int
    size: int
    phase: str
    seeds: bytes
    points: bytes  # a row for each evaluation; a duel's has both of its points
    memo: bytes  # empty if a change cut the loop short


class EvaluationRow(NamedTuple):
    id: int
    version: int  # of the session, when this row last changed
    iteration: int
    seed: int
    attempts: int
    status: EvaluationStatus
    value: float | None
    seconds: float | None
    completed_at: float | None
    worker: str | None
    error: str | None
    leases: str | None  # JSON
    numbers: bytes | None  # a result that is more than one value


class IterationRow(NamedTuple):
    number: int  # loops applied, so from 1
    evaluations: int
    phase: str
    completed_at: float
    value: float | None
    step: float | None
    perturbation: float | None
    x: bytes


class FailureRow(NamedTuple):
    number: int
    evaluation: int
    attempt: int
    failed_at: float
    error: str
    worker: str | None


class WorkerRow(NamedTuple):
    name: str
    done: int
    failed: int
    seconds: float
    seen_at: float


class TokenRow(NamedTuple):
    name: str
    digest: str
    role: Role
    session: str | None
    created_at: float
