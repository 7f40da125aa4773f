"""What the client and the server tell each other."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, Required, Self, TypedDict, TypeVar, cast

from leadline_client.errors import EvaluationFailed
from leadline_client.measurements import result_fields

T = TypeVar("T")
Json = dict[str, Any]
Status = Literal["running", "paused", "finished", "stopped", "failed"]

FINAL_STATUSES = ("finished", "stopped", "failed")
MAX_ERROR_LENGTH = 2000


def as_list(given: Iterable[T], name: str, example: str) -> list[T]:
    """A lone dict or text can be iterated too, and would be sent as its keys or its letters."""
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must be a list, such as [{example}].")
    return list(given)


class Result(TypedDict, total=False):
    """What came of an evaluation: a `value` and `outputs`, a `gradient`, or an `error`."""

    id: Required[int]
    value: float
    gradient: list[float]
    outputs: dict[str, Any]
    error: str
    retry: bool
    attempt: int


class Outcome(TypedDict):
    """What the server made of a result."""

    id: int
    outcome: Literal["accepted", "duplicate", "retry", "abandoned", "unknown", "closed"]
    detail: NotRequired[str]


@dataclass(slots=True)
class Evaluation:
    """One point to simulate. `params` holds `x` by name, with each choice as its text.

    In a duel, `versus` and `versus_params` are the other side, and the value is that at `x` less that there.
    """

    id: int
    x: list[float]
    params: dict[str, Any]
    seed: int
    iteration: int
    attempt: int
    lease_seconds: float
    lease_expires_at: str
    versus: list[float] | None = None
    versus_params: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def _from_json(cls, fields: Json) -> Self:
        return cls(
            fields["id"],
            fields["x"],
            fields.get("params") or {},
            fields["seed"],
            fields["iteration"],
            fields["attempt"],
            fields["lease_seconds"],
            fields["lease_expires_at"],
            fields.get("versus"),
            fields.get("versus_params") or {},
        )

    def result(self, measurement: Any) -> Result:
        """The result for a value, a gradient or a dict of outputs. Anything else makes it a failure."""
        try:
            fields = result_fields(measurement, len(self.x))
        except EvaluationFailed as failed:
            return self.failure(str(failed))
        return cast(Result, {"id": self.id, **fields, "attempt": self.attempt})

    def failure(self, error: str, *, retry: bool = True) -> Result:
        """The result for a failed attempt or, without `retry`, an impossible point. A long text loses its middle."""
        if len(error) > MAX_ERROR_LENGTH:
            head = MAX_ERROR_LENGTH // 4
            error = f"{error[:head]}…{error[head + 1 - MAX_ERROR_LENGTH :]}"
        storable = error.replace("\0", "?").encode(errors="replace").decode()
        result: Result = {"id": self.id, "error": storable, "attempt": self.attempt}
        return result if retry else {**result, "retry": False}


@dataclass(slots=True)
class Reply:
    """The answer to an ask or a tell."""

    status: Status
    evaluations: list[Evaluation]
    results: list[Outcome]

    @classmethod
    def _from_json(cls, fields: Json) -> Self:
        evaluations = [Evaluation._from_json(each) for each in fields.get("evaluations") or ()]
        return cls(fields["status"], evaluations, fields.get("results", []))

    @property
    def over(self) -> bool:
        """Whether the session has ended, so that a worker should leave."""
        return self.status in FINAL_STATUSES
