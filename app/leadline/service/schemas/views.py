"""What the service shows of a session and its history."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from leadline.service.schemas.messages import Time
from leadline.service.schemas.recommendation import Recommendation
from leadline.storage.rows import EvaluationStatus, Status


class Counts(TypedDict):
    done: int
    leased: int
    failed: int
    retries: int
    second_copies: int


class Summary(TypedDict):
    id: str
    name: str | None
    status: Status
    reason: str | None
    paused_by: Literal["request", "failures"] | None
    method: str
    direction: str
    measures: str
    dimension: int
    iteration: int
    budget: int
    parallelism: int | None
    evaluations: Counts
    imported: int
    excluded: int
    workers: int
    rate: float | None
    seconds_left: float | None
    value: float | None
    start_value: float | None
    trend: list[float]
    warnings: list[str]
    created_at: Time
    updated_at: Time


class Change(TypedDict):
    iteration: int
    field: str
    value: Any


class Session(Summary):
    x: list[float]
    recommendation: Recommendation
    has_hessian: bool
    spec: dict[str, Any]
    changes: list[Change]


class Uploaded(Session):
    """`received` counts the upload's rows so far. `added` is 0 until all have come, and then it is their number."""

    added: int
    received: int


class Sessions(TypedDict):
    sessions: list[Summary]
    next: int | None


class Hessian(TypedDict):
    matrix: NotRequired[list[list[float | None]]]
    diagonal: NotRequired[list[float | None]]
    eigenvalues: NotRequired[list[float | None] | None]


class Iteration(TypedDict):
    iteration: int
    phase: str
    evaluations: int
    x: list[float]
    value: float | None
    step: float | None
    perturbation: float | None
    completed_at: Time


class Iterations(TypedDict):
    iterations: list[Iteration]
    next: int | None


class Evaluation(TypedDict):
    id: int
    iteration: int
    status: EvaluationStatus
    x: list[float]
    versus: NotRequired[list[float]]
    seed: int | None
    value: float | None
    gradient: list[float] | None
    outputs: NotRequired[dict[str, float | list[float | None] | None] | None]
    objective: NotRequired[float | None]
    error: str | None
    worker: str | None
    attempts: int
    seconds: float | None
    completed_at: Time | None
    phase: str
    excluded: bool


class Evaluations(TypedDict):
    evaluations: list[Evaluation]
    next: int | None


class Failure(TypedDict):
    id: int
    attempt: int
    x: list[float]
    versus: NotRequired[list[float]]
    seed: int
    error: str
    worker: str | None
    failed_at: Time


class Failures(TypedDict):
    failures: list[Failure]
    next: int | None


class LiveLease(TypedDict):
    id: int
    worker: str | None
    attempt: int
    seconds: float
    lease_expires_at: Time


class OpenLoop(TypedDict):
    iteration: int
    phase: str
    size: int
    done: int
    failed: int
    leased: int
    waiting: int
    leases: list[LiveLease]


class OpenLoops(TypedDict):
    loops: list[OpenLoop]


class Worker(TypedDict):
    name: str
    done: int
    failed: int
    leased: int
    seconds: float
    seen_at: Time


class Workers(TypedDict):
    workers: list[Worker]


class Method(TypedDict):
    name: str
    order: int
    measures: str
    cost: str
    use_when: str
    options: list[str]


class Methods(TypedDict):
    methods: list[Method]
