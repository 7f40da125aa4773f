"""The forms that a result can take: a value, a gradient, or, in `outputs_form`, several outputs.

A form reads a result's JSON, says what is stored, and gives the stored numbers back. Nothing else knows the forms.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import orjson

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.problem.question import Question
from leadline.service.schemas.errors import quoted

NAMES_SHOWN = 5


class Failure(Exception):
    """A result that holds no measurement."""


class WrongForm(Failure):
    """The worker's mistake rather than the simulator's, so the reply explains it."""


@dataclass(frozen=True, slots=True)
class Reading:
    """A result that is more than one clean number."""

    stored: float | bytes
    note: str | None = None  # on what was sent and is not kept
    sent: Mapping[str, Any] | None = None  # by name, if whether the result counts depends on the question


class Stored(Protocol):
    @property
    def value(self) -> float | None: ...

    @property
    def numbers(self) -> bytes | None: ...


class Form:
    """One number: the objective, or in a duel the difference between its two points."""

    width = 1  # numbers in a result
    sparse = False  # whether a result may leave some of them out
    _fields: tuple[str, ...] = ("value", "gradient")  # that make an empty error beside them mean nothing

    def read(self, result: Mapping[str, Any]) -> float | Reading:
        """Raises `Failure`."""
        error = result.get("error")
        # Languages without optional fields send an empty error beside a good value.
        if error is not None and (error or all(result.get(name) is None for name in self._fields)):
            raise Failure(_as_text(error) or "The worker reported an error without a text.")
        return self._read(result)

    def lack(self, reading: Reading, question: Question) -> Failure | None:
        """Why a reading is of no use to the question as it stands now, if it is not."""
        return None

    def answers(self, values: Floats, question: Question) -> Flags:
        """Which rows of `values` hold all that the question needs."""
        return np.ones(len(values), bool)

    def values(self, results: Sequence[Stored]) -> Floats:
        """The results as a method's optimizer takes them, with NaN for an abandoned one."""
        return np.array([each.value for each in results], float)

    def shaped(self, table: Floats) -> Floats:
        """Likewise, from a table with `width` columns."""
        return table[:, 0]

    def show(self, numbers: Any, parameters: range) -> dict[str, Any]:
        """The fields of the history for one row of `values`."""
        return {"value": unless_nan(float(numbers)), "gradient": None}

    def _read(self, result: Mapping[str, Any]) -> float | Reading:
        if result.get("value") is None and result.get("gradient") is not None:
            raise WrongForm("gradient: this session's method measures values. Send a `value`.")
        if result.get("value") is None and result.get("outputs"):
            raise WrongForm("outputs: this session declares none. Send a `value`, or list them in its `outputs`.")
        if "value" not in result:
            raise WrongForm("The result has neither a `value` nor an `error`. Send one of them.")
        value, outputs = number(result["value"], "value"), sent_outputs(result)
        return Reading(value, undeclared(list(outputs))) if outputs else value


class Vectors(Form):
    """A fixed count of numbers, stored as bytes."""

    def values(self, results: Sequence[Stored]) -> Floats:
        lost = np.full(self.width, np.nan, "<f8").tobytes()
        data = bytearray().join(each.numbers or lost for each in results)
        return np.frombuffer(data, "<f8").reshape(-1, self.width)

    def shaped(self, table: Floats) -> Floats:
        return table


class Gradients(Vectors):
    def __init__(self, dimension: int) -> None:
        self.width = dimension

    def show(self, numbers: Any, parameters: range) -> dict[str, Any]:
        shown = numbers[parameters.start : parameters.stop].tolist()
        return {"value": None, "gradient": None if math.isnan(numbers[0]) else shown}

    def _read(self, result: Mapping[str, Any]) -> Reading:
        gradient = result.get("gradient")
        wanted = f"Send a `gradient` of {self.width} numbers, one for each parameter."
        if gradient is None and (result.get("value") is not None or "gradient" not in result):
            raise WrongForm(f"value: this session's method measures gradients. {wanted}")
        if gradient is None:
            raise Failure("The gradient is null.")
        if not isinstance(gradient, list) or len(gradient) != self.width:
            length = f"has {len(gradient)} entries" if isinstance(gradient, list) else "is not a list"
            raise WrongForm(f"gradient: it {length}. {wanted}")
        numbers = np.array([number(entry, "gradient") for entry in gradient], "<f8")
        return Reading(numbers.tobytes(), undeclared(list(sent_outputs(result))))


def number(value: Any, field: str) -> float:
    if value is None:
        raise Failure(f"The {field} is null.")
    try:
        if type(value) not in (float, int, str):
            raise ValueError
        found = float(value)
    except ValueError:
        raise WrongForm(f"{field}: {quoted(value)} is not a number. Send a number, or an `error`.") from None
    except OverflowError:
        found = math.inf
    if not math.isfinite(found):
        raise Failure(f"The {field} is {'NaN' if math.isnan(found) else 'infinite'}.")
    return found + 0.0  # SQLite would not keep the sign of a zero, and a replay must see what the run saw


def undeclared(names: Sequence[str]) -> str | None:
    if not names:
        return None
    more = len(names) - NAMES_SHOWN
    listed = ", ".join(map(quoted, names[:NAMES_SHOWN])) + (f" and {more:,} more" if more > 0 else "")
    return f"The session does not declare the output {listed}, so it is not kept. List it in `outputs` to keep it."


def sent_outputs(result: Mapping[str, Any]) -> dict[str, Any]:
    outputs = result.get("outputs") or {}
    if not isinstance(outputs, dict):
        raise WrongForm('outputs: it should be an object with an entry for each output, such as {"cost": 3.2}.')
    return outputs


def unless_nan(value: float) -> float | None:
    return None if math.isnan(value) else value


def _as_text(error: Any) -> str:
    try:
        return error if isinstance(error, str) else orjson.dumps(error).decode()
    except TypeError:
        return quoted(error)
