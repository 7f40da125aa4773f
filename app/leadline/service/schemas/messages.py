"""What workers send and get: asks, tells, renewals and releases."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field, WithJsonSchema, with_config
from typing_extensions import TypedDict

from leadline.service.schemas.fields import CLOSED, Body, Count, LeaseSeconds, Name, Number, Switch, whole
from leadline.storage.rows import Status

Id = Annotated[int, whole(None, None)]  # one that is far too large is only unknown
Time = Annotated[str, WithJsonSchema({"type": "string", "format": "date-time"})]
Outcome = Literal["accepted", "duplicate", "retry", "abandoned", "unknown", "closed"]


@lru_cache(maxsize=16)
def as_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Ask(Body):
    count: Count = 1
    """At most this many."""
    worker: Name | None = None
    wait: Annotated[Number, Field(ge=0)] = 0.0
    """Seconds to wait for work when there is none."""
    request_id: Name | None = None
    """Repeated by the same worker, it gets the same evaluations again."""
    names: Switch = False
    """Adds `params` to each evaluation."""
    lease_seconds: LeaseSeconds | None = None
    """Overrides the session's for these leases."""


# The measurements are not validated here, so that a bad one is a failed attempt and does not cost its neighbours.
@with_config(CLOSED)
class Result(TypedDict):
    id: Id
    value: NotRequired[Annotated[Any, WithJsonSchema({"type": ["number", "string", "null"]})]]
    """NaN, ±Infinity and null are failed attempts."""
    gradient: NotRequired[Annotated[Any, WithJsonSchema({"type": ["array", "null"], "items": {"type": "number"}})]]
    """One number a parameter, for sessions whose `measures` is `gradient`."""
    outputs: NotRequired[Annotated[Any, WithJsonSchema({"type": ["object", "null"]})]]
    """A number or a list for each of the session's `outputs`, by name."""
    error: NotRequired[Annotated[Any, WithJsonSchema({"type": ["string", "null"]})]]
    retry: NotRequired[Switch | None]
    """False with a failure says that the point is impossible, so that it is not tried again."""
    attempt: NotRequired[Id | None]
    """The evaluation's own, which tells a repeated report of a failure from a new one."""


class Tell(Body):
    results: Annotated[list[Result], Field(fail_fast=True)]
    worker: Name | None = None
    ask: Ask | None = None
    """Asks for more in the same request."""


class Held(Body):
    ids: Annotated[list[Id], Field(fail_fast=True)]
    worker: Name | None = None


class Grant(TypedDict):
    id: int
    x: list[float]
    params: NotRequired[dict[str, float | str | bool]]
    versus: NotRequired[list[float]]
    versus_params: NotRequired[dict[str, float | str | bool]]
    seed: int
    iteration: int
    attempt: int
    lease_seconds: float
    lease_expires_at: Time


class Receipt(TypedDict):
    id: int
    outcome: Outcome
    detail: NotRequired[str]


class AskReply(TypedDict):
    status: Status
    evaluations: list[Grant]


class TellReply(TypedDict):
    status: Status
    results: list[Receipt]
    evaluations: list[Grant]


class Renewal(TypedDict):
    id: int
    lease_expires_at: Time


class RenewReply(TypedDict):
    status: Status
    renewed: list[Renewal]
    lost: list[int]


class ReleaseReply(TypedDict):
    status: Status
    released: list[int]
