"""A session's parameters: checked and completed."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, NotRequired

import numpy as np
from pydantic import BeforeValidator, Field, Strict, with_config
from typing_extensions import TypedDict

from leadline.optimize.options import either
from leadline.optimize.problem.space import Space, as_arrays
from leadline.service.schemas.errors import invalid, quoted
from leadline.service.schemas.fields import CLOSED, LARGEST_WHOLE, Name, Number, Switch

MAX_VALUES = 10_000
MAX_CHOICES = 256
_KINDS = ("step", "values", "choices")  # a parameter has at most one
_INFINITY = ("inf", "infinity")


def _unless_infinite(sign: str) -> BeforeValidator:
    """JSON has no infinity, so it may come as text."""

    def validate(bound: Any) -> Any:
        text = str(bound).lower() if isinstance(bound, str) or bound in (math.inf, -math.inf) else ""
        if text.lstrip("+-") not in _INFINITY:
            return bound
        if text.startswith("-") != (sign == "-"):
            raise ValueError(f"leaves no number within the bounds. For no bound, write {sign}inf or leave it out")
        return None

    return BeforeValidator(validate)


Lower = Annotated[Number | None, _unless_infinite("-")]
Upper = Annotated[Number | None, _unless_infinite("")]
Start = Annotated[Number | Switch | Name | None, either("a finite number, or one of the choices")]
Choice = Annotated[Annotated[Name, Strict()] | Switch, either("a text or a boolean. For numbers, use `values`")]


# A dict and not a model, because there may be 100,000.
@with_config(CLOSED)
class Parameter(TypedDict):
    name: Name
    start: NotRequired[Start]
    """By default the middle of `min` and `max` on the parameter's scale, or the first of the choices."""
    min: NotRequired[Lower]
    """Null or infinity means no bound."""
    max: NotRequired[Upper]
    """Equal to `min`, it fixes the parameter."""
    type: NotRequired[Literal["float", "int"]]
    scale: NotRequired[Literal["linear", "log"]]
    step: NotRequired[Annotated[Number, Field(gt=0)] | None]
    """Only multiples of this, counted from `min`."""
    values: NotRequired[Annotated[list[Number], Field(min_length=1, max_length=MAX_VALUES, fail_fast=True)] | None]
    """Only these numbers."""
    choices: NotRequired[Annotated[list[Choice], Field(min_length=1, max_length=MAX_CHOICES, fail_fast=True)] | None]
    """Only these texts or booleans, which have no order. `x` has a choice's index, and `params` the choice."""
    periodic: NotRequired[Switch]
    """Whether `max` is `min` again, as with an angle."""
    spread: NotRequired[Annotated[Number, Field(gt=0)] | None]
    """How far to probe at first, where the range says nothing of that."""


Completed = dict[str, Any]  # the six fields of every parameter, and those of its kind


def complete(parameters: Sequence[Parameter | Completed]) -> list[Completed]:
    """The parameters with every default filled in. Completed ones come back as they are."""
    completed: dict[str, Completed] = {}
    for index, parameter in enumerate(parameters):
        try:
            if parameter["name"] in completed:
                raise ValueError("name is used twice. Give each parameter its own.")
            completed[parameter["name"]] = _complete(dict(parameter))
        except ValueError as error:
            raise invalid(f"parameters[{index}] ({quoted(parameter['name'])}): {error}") from None
    if all(each["min"] is not None and each["min"] == each["max"] for each in completed.values()):
        raise invalid("parameters: each has min = max, so there is nothing to optimize. Let at least one vary.")
    return list(completed.values())


def nearest_value(parameter: Completed, number: float) -> float:
    """The value nearest to a number that a parameter's bounds and kind allow."""
    declared = [parameter | {"start": number, "periodic": False}]
    space = Space(*as_arrays(declared), declared=declared)
    if not space.dimension:  # its bounds leave it one value at most
        plain = space.kinds.encode(np.array([parameter["min"]], dtype=float))
        return float(space.kinds.decode(np.ceil(plain) if space.kinds else plain)[0])
    return float(space.to_user(space.start, whole=True)[0])


def _complete(given: Completed) -> Completed:
    parameter = {field: given.get(field) for field in ("name", "start", "min", "max")}
    parameter |= {"type": given.get("type", "float"), "scale": given.get("scale", "linear")}
    if given.keys() - parameter.keys():
        parameter |= {field: given[field] for field in (*_KINDS, "periodic", "spread") if given.get(field)}
        if len(kinds := [field for field in _KINDS if field in parameter]) > 1:
            raise ValueError(f"{' and '.join(kinds)} exclude each other. Keep one.")
        if "choices" in parameter:
            return _with_choices(parameter)
        if "values" in parameter:
            _sort_values(parameter)
        if kinds:
            _check_whole(parameter, typed="type" in given)
    if isinstance(parameter["start"], bool | str):
        raise ValueError(f"start is {quoted(parameter['start'])}, but without `choices` it must be a number.")
    _check_numbers(parameter)
    if "periodic" in parameter:
        _check_period(parameter)
    parameter["start"] = _default_start(parameter) if parameter["start"] is None else _checked_start(parameter)
    return parameter


def _with_choices(parameter: Completed) -> Completed:
    """Its bounds are indices, and serve only to fix it."""
    choices, start, low, high = (parameter[field] for field in ("choices", "start", "min", "max"))
    if len(set(choices)) < len(choices):
        twice = next(choice for index, choice in enumerate(choices) if choice in choices[:index])
        raise ValueError(f"choices has {quoted(twice)} twice. List each once.")
    if parameter["scale"] == "log" or "periodic" in parameter or "spread" in parameter:
        raise ValueError("choices have no order, so they take no log scale, periodic or spread. Leave that out.")
    fixed, last = low is not None and low == high and low in range(len(choices)), len(choices) - 1
    if not fixed and (low not in (None, 0) or high not in (None, last)):
        raise ValueError(f"choices need no min and max. To fix one, set both to its index, from 0 to {last}.")
    if start is None:
        start = choices[int(low) if fixed else 0]
    elif not isinstance(start, bool | str) and start in range(len(choices)):
        start = choices[int(start)]
    elif not isinstance(start, bool | str) or start not in choices:
        raise ValueError(f"start ({quoted(start)}) is not among the choices, {quoted(choices)}. Give one of them.")
    if fixed and start != choices[int(low)]:
        raise ValueError(f"start is {quoted(start)}, but min and max fix another choice. Leave the start out.")
    return parameter | {"start": start, "type": "int"} | ({} if fixed else {"min": 0.0, "max": float(last)})


def _sort_values(parameter: Completed) -> None:
    values = parameter["values"] = sorted(parameter["values"])
    if twice := [value for value, following in pairwise(values) if value == following]:
        raise ValueError(f"values has {twice[0]:g} twice. List each once.")
    if "periodic" in parameter:
        raise ValueError("values cannot be periodic. Use `step` with min and max, or leave periodic out.")
    low, high = (-math.inf if parameter["min"] is None else parameter["min"]), parameter["max"]
    allowed = [value for value in values if low <= value and (high is None or value <= high)]
    if not allowed:
        raise ValueError("none of the values lies between min and max. Leave the bounds out, or widen them.")
    parameter["min"], parameter["max"] = allowed[0], allowed[-1]


def _check_whole(parameter: Completed, *, typed: bool) -> None:
    """Steps and values that are all whole make an int, unless the type says otherwise."""
    numbers = parameter.get("values") or [parameter["step"], parameter["min"] or 0, parameter["max"] or 0]
    whole = all(float(number).is_integer() and abs(number) <= LARGEST_WHOLE for number in numbers)
    if not typed and whole:
        parameter["type"] = "int"
    if parameter["type"] == "int" and not whole:
        raise ValueError("an int needs whole numbers for its bounds, step and values. Use the type float.")
    sizes = [abs(parameter[field] or 0.0) for field in ("min", "max", "start") if not isinstance(parameter[field], str)]
    if "step" in parameter and parameter["step"] < 1e-14 * max(sizes):
        raise ValueError(f"step ({parameter['step']:g}) is lost in rounding beside {max(sizes):g}. Leave it out.")


def _check_numbers(parameter: Completed) -> None:
    kind, low, high = parameter["type"], parameter["min"], parameter["max"]
    for field in ("min", "max", "start"):
        if (number := parameter[field]) is None:
            continue
        if parameter["scale"] == "log" and number <= 0:
            raise ValueError(
                f"{field} is {number:g}, but a log scale needs positive numbers. Raise it, or use a linear scale."
            )
        if kind == "int" and abs(number) > LARGEST_WHOLE:
            raise ValueError(f"{field} is {number:g}, but an int must stay within ±2^53. Use the type float.")
        if kind == "int" and field != "start" and not float(number).is_integer():
            raise ValueError(f"{field} is {number}, but the bounds of an int must be whole numbers.")
    if low is not None and high is not None and low > high:
        raise ValueError(f"min ({low}) is above max ({high}). Swap them.")
    if "step" in parameter and low is not None and high is not None and 0 < high - low < parameter["step"] * (1 - 1e-9):
        raise ValueError(f"step ({parameter['step']:g}) is wider than the range from min to max. Use a smaller one.")


def _check_period(parameter: Completed) -> None:
    low, high = parameter["min"], parameter["max"]
    if low is None or high is None or not math.isfinite(high - low):
        raise ValueError("periodic needs min and max, which are one period apart. Give both.")
    if parameter["scale"] == "log":
        raise ValueError("periodic and a log scale exclude each other. Keep one.")
    if "step" in parameter and abs((steps := (high - low) / parameter["step"]) - round(steps)) > 1e-9:
        raise ValueError(
            f"step ({parameter['step']:g}) does not divide the period, {high - low:g}. Change one of them."
        )


def _default_start(parameter: Completed) -> float:
    low, high = parameter["min"], parameter["max"]
    if low is None or high is None:
        raise ValueError("start is missing. Give a start, or both min and max.")
    if "values" in parameter:
        allowed: list[float] = [value for value in parameter["values"] if low <= value <= high]
        return allowed[(len(allowed) - 1) // 2]
    middle = math.sqrt(low) * math.sqrt(high) if parameter["scale"] == "log" else low / 2 + high / 2
    start: float = min(max(middle, low), high)
    if "step" in parameter:
        return nearest_value(parameter, start)
    return float(round(start)) if parameter["type"] == "int" else start


def _checked_start(parameter: Completed) -> float:
    start: float = parameter["start"]
    if parameter["min"] is not None and start < parameter["min"]:
        raise ValueError(f"start ({start}) is below min ({parameter['min']}). Move one of them.")
    if parameter["max"] is not None and start > parameter["max"]:
        raise ValueError(f"start ({start}) is above max ({parameter['max']}). Move one of them.")
    if parameter["type"] == "int" and parameter["scale"] == "log" and start < 1:
        raise ValueError(f"start is {start}, but an int on a log scale is at least 1.")
    if "step" not in parameter and "values" not in parameter:
        return start
    nearest = nearest_value(parameter, start)
    if not math.isclose(nearest, start, rel_tol=1e-9, abs_tol=1e-9 * parameter.get("step", 0.0)):
        origin = "0" if parameter["min"] is None else "min"
        allowed = "one of the values" if "values" in parameter else f"a whole number of steps from {origin}"
        raise ValueError(f"start ({start}) is not {allowed}. Use the nearest, {nearest}.")
    return nearest
