"""The forms that a result can take: a value, a gradient, or several outputs.

A form reads a result's JSON, says what is stored, and gives the stored numbers back. Nothing else knows the forms.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import orjson

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.problem.question import Output, Question
from leadline.service.schemas.errors import quoted

_NAMES_SHOWN = 5


class Failure(Exception):
    """A result that holds no measurement."""


class WrongForm(Failure):
    """The worker's mistake rather than the simulator's, so the reply explains it."""


@dataclass(frozen=True, slots=True)
class Reading:
    """A result that is more than one clean number."""

    stored: float | bytes
    undeclared: Sequence[str] = ()  # outputs that were sent and are not kept
    gaps: Mapping[str, Failure] = field(default_factory=dict)  # why a number is missing, by its output's name

    @property
    def note(self) -> str | None:
        if not self.undeclared:
            return None
        more = len(self.undeclared) - _NAMES_SHOWN
        names = ", ".join(map(quoted, self.undeclared[:_NAMES_SHOWN])) + (f" and {more:,} more" if more > 0 else "")
        return f"The session does not declare the output {names}, so it is not kept. List it in `outputs` to keep it."


class Stored(Protocol):
    @property
    def value(self) -> float | None: ...

    @property
    def numbers(self) -> bytes | None: ...


class Form:
    """One number: the objective, or in a duel the difference between its two points."""

    width = 1  # numbers in a result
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
        return {"value": _finite(float(numbers)), "gradient": None}

    def _read(self, result: Mapping[str, Any]) -> float | Reading:
        if result.get("value") is None and result.get("gradient") is not None:
            raise WrongForm("gradient: this session's method measures values. Send a `value`.")
        if result.get("value") is None and result.get("outputs"):
            raise WrongForm("outputs: this session declares none. Send a `value`, or list them in its `outputs`.")
        if "value" not in result:
            raise WrongForm("The result has neither a `value` nor an `error`. Send one of them.")
        value, outputs = number(result["value"], "value"), _outputs(result)
        return Reading(value, list(outputs)) if outputs else value


class _Vectors(Form):
    def values(self, results: Sequence[Stored]) -> Floats:
        lost = np.full(self.width, np.nan, "<f8").tobytes()
        data = bytearray().join(each.numbers or lost for each in results)
        return np.frombuffer(data, "<f8").reshape(-1, self.width)

    def shaped(self, table: Floats) -> Floats:
        return table


class Gradients(_Vectors):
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
        return Reading(numbers.tobytes(), list(_outputs(result)))


class Outputs(_Vectors):
    """The `value`, and then each declared output. What is missing is NaN."""

    _fields = ("value", "outputs")

    def __init__(self, question: Question) -> None:
        self.width = question.width
        self._outputs = {each.name: each for each in question.outputs}

    def lack(self, reading: Reading, question: Question) -> Failure | None:
        if not reading.gaps:
            return None
        needed = ["value"] * question.needs_value + [each.name for each in question.outputs if each.needed]
        gaps = [reading.gaps[name] for name in needed or reading.gaps if name in reading.gaps]
        if not gaps or (not needed and len(gaps) <= len(self._outputs)):
            return None
        more = [f"{len(gaps) - _NAMES_SHOWN:,} more are at fault."] if len(gaps) > _NAMES_SHOWN else []
        note = [reading.note] if reading.note else []
        return type(gaps[0])(" ".join([*map(str, gaps[:_NAMES_SHOWN]), *more, *note]))

    def answers(self, values: Floats, question: Question) -> Flags:
        needed = np.zeros(self.width, bool)
        needed[0] = question.needs_value
        for output in question.outputs:
            needed[output.columns] = output.needed
        return np.asarray(np.isfinite(values[:, needed]).all(axis=1))

    def show(self, numbers: Any, parameters: range) -> dict[str, Any]:
        missing = np.isnan(numbers)
        if missing.all():
            return {"value": None, "gradient": None, "outputs": None}
        cells = [_finite(each) for each in numbers.tolist()] if missing[1:].any() else numbers.tolist()
        outputs = {name: cells[of.columns if of.is_list else of.columns.start] for name, of in self._outputs.items()}
        return {"value": _finite(float(numbers[0])), "gradient": None, "outputs": outputs}

    def _read(self, result: Mapping[str, Any]) -> Reading:
        if result.get("gradient") is not None:
            raise WrongForm("gradient: this session measures outputs. Send `outputs`.")
        given, numbers, gaps = _outputs(result), np.full(self.width, np.nan, "<f8"), {}
        try:
            if result.get("value") is None and "value" not in given:
                raise WrongForm("The result has no `value`. Send one beside its `outputs`.")
            numbers[0] = number(given.get("value", result.get("value")), "value")
        except Failure as failure:
            gaps["value"] = failure
        for name, output in self._outputs.items():
            try:
                if name not in given:
                    raise WrongForm(f"The output {quoted(name)} is missing.")
                _fill(numbers, output, given[name])
            except Failure as failure:
                gaps[name] = failure
        return Reading(
            numbers.tobytes(), [name for name in given if name not in self._outputs and name != "value"], gaps
        )


def form_of(measures: str, dimension: int, question: Question) -> Form:
    if measures == "gradient":
        return Gradients(dimension)
    return Outputs(question) if question.outputs else Form()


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


def _fill(numbers: Floats, output: Output, given: Any) -> None:
    """A Boolean counts as 0 or 1, which is how a chance constraint's output is often written."""
    start, length = output.columns.start, output.columns.stop - output.columns.start
    if type(given) is float and not output.is_list and math.isfinite(given):
        numbers[start] = given
        return
    name = f"output {quoted(output.name)}"
    entries = given if isinstance(given, list) else [given]
    if len(entries) != length and given is not None:
        has = f"has {len(entries):,} entries" if isinstance(given, list) else "is not a list"
        wanted = f"its target has {length:,}" if output.is_list else "it should be 1 number"
        raise WrongForm(f"The {name} {has}, and {wanted}.")
    if set(map(type, entries)) == {float} and np.isfinite(usual := np.array(entries)).all():
        numbers[output.columns] = usual
        return
    fault = None
    for index, entry in enumerate(entries):
        try:
            place = f"{name} at [{index}]" if isinstance(given, list) and output.is_list else name
            numbers[start + index] = entry if type(entry) is bool else number(entry, place)
        except Failure as failure:
            fault = fault or failure
    if fault is not None:
        raise fault


def _outputs(result: Mapping[str, Any]) -> dict[str, Any]:
    outputs = result.get("outputs") or {}
    if not isinstance(outputs, dict):
        raise WrongForm('outputs: it should be an object with an entry for each output, such as {"cost": 3.2}.')
    return outputs


def _finite(value: float) -> float | None:
    return None if math.isnan(value) else value


def _as_text(error: Any) -> str:
    try:
        return error if isinstance(error, str) else orjson.dumps(error).decode()
    except TypeError:
        return quoted(error)
