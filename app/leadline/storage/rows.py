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

    @property
    def active(self) -> bool:
        return self.status in ("running", "paused")


class SpecRow(NamedTuple):
    max_dense_dimension: int
    max_loop_length: int
    max_open_values: int
    spec: bytes


class LoopRow(NamedTuple):
    number: int  # from 0
    first_id: int
    size: int
    phase: str
    seeds: bytes
    points: bytes
    memo: bytes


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
    gradient: bytes | None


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
