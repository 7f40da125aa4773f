"""What the client and the server tell each other."""

import math
import reprlib
from dataclasses import dataclass
from typing import Any, Literal, NotRequired, Required, Self, TypedDict

Json = dict[str, Any]
Status = Literal["running", "paused", "finished", "stopped", "failed"]

FINAL_STATUSES = ("finished", "stopped", "failed")
MAX_ERROR_LENGTH = 2000


class Result(TypedDict, total=False):
    """What came of an evaluation: one of `value`, `gradient` and `error`."""

    id: Required[int]
    value: float
    gradient: list[float]
    error: str
    attempt: int


class Outcome(TypedDict):
    """What the server made of a result."""

    id: int
    outcome: Literal["accepted", "duplicate", "retry", "abandoned", "unknown", "closed"]
    detail: NotRequired[str]


@dataclass(slots=True)
class Evaluation:
    """One point to simulate. `params` holds the numbers of `x` by name."""

    id: int
    x: list[float]
    params: dict[str, float]
    seed: int
    iteration: int
    attempt: int
    lease_seconds: float
    lease_expires_at: str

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
        )

    def result(self, measurement: Any) -> Result:
        """The result for a value, or for a gradient given as a sequence. Anything not finite makes it a failure."""
        try:
            numbers = _as_floats(measurement)
        except (TypeError, ValueError, OverflowError):
            return self.failure(f"The simulator returned {reprlib.repr(measurement)}, not a number or a gradient.")
        if isinstance(numbers, float):
            if math.isfinite(numbers):
                return {"id": self.id, "value": numbers, "attempt": self.attempt}
        elif all(map(math.isfinite, numbers)):
            return {"id": self.id, "gradient": numbers, "attempt": self.attempt}
        return self.failure(f"The simulator returned {reprlib.repr(numbers)}, which is not finite.")

    def failure(self, error: str) -> Result:
        """The result for a failed attempt. A long text loses its middle."""
        if len(error) > MAX_ERROR_LENGTH:
            head = MAX_ERROR_LENGTH // 4
            error = f"{error[:head]}…{error[head + 1 - MAX_ERROR_LENGTH :]}"
        storable = error.replace("\0", "?").encode(errors="replace").decode()
        return {"id": self.id, "error": storable, "attempt": self.attempt}


def _as_floats(measurement: Any) -> float | list[float]:
    if hasattr(measurement, "tolist"):  # arrays and scalars of NumPy, PyTorch, JAX and pandas
        measurement = measurement.tolist()
    if isinstance(measurement, list | tuple):
        return [float(number) for number in measurement]
    return float(measurement)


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


@dataclass(frozen=True, slots=True)
class Recommendation:
    """The answer to use now. Intervals are 95% `[low, high]`, and None where they cannot honestly be given."""

    x: list[float]
    params: dict[str, float]
    x_interval: list[list[float] | None] | None
    value: float | None
    value_interval: list[float] | None
    start_value: float | None
    better_than_start: bool | None

    @classmethod
    def _from_json(cls, fields: Json) -> Self:
        return cls(
            fields["x"],
            fields["params"],
            fields.get("x_interval"),
            fields.get("value"),
            fields.get("value_interval"),
            fields.get("start_value"),
            fields.get("better_than_start"),
        )
