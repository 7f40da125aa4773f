"""A session's parameters: checked, completed, and turned into a search space."""

import math
from collections.abc import Sequence
from typing import Literal, NotRequired

import numpy as np
from pydantic import with_config
from typing_extensions import TypedDict

from leadline.optimize.problem.space import Space
from leadline.service.schemas.errors import invalid, quoted
from leadline.service.schemas.fields import CLOSED, LARGEST_WHOLE, Name, Number


# A dict and not a model, because there may be 100,000.
@with_config(CLOSED)
class Parameter(TypedDict):
    name: Name
    start: NotRequired[Number | None]
    """By default the middle of `min` and `max`, on the parameter's scale."""
    min: NotRequired[Number | None]
    max: NotRequired[Number | None]
    """Equal to `min`, it fixes the parameter."""
    type: NotRequired[Literal["float", "int"]]
    scale: NotRequired[Literal["linear", "log"]]


def complete(parameters: Sequence[Parameter]) -> list[Parameter]:
    """The parameters with every default filled in."""
    completed: dict[str, Parameter] = {}
    for index, parameter in enumerate(parameters):
        try:
            if parameter["name"] in completed:
                raise ValueError("name is used twice. Give each parameter its own.")
            completed[parameter["name"]] = _complete(parameter)
        except ValueError as error:
            raise invalid(f"parameters[{index}] ({quoted(parameter['name'])}): {error}") from None
    if all(each["min"] is not None and each["min"] == each["max"] for each in completed.values()):
        raise invalid("parameters: each has min = max, so there is nothing to optimize. Let at least one vary.")
    return list(completed.values())


def _complete(given: Parameter) -> Parameter:
    start, low, high = given.get("start"), given.get("min"), given.get("max")
    kind, scale = given.get("type", "float"), given.get("scale", "linear")
    for field, number in (("min", low), ("max", high), ("start", start)):
        if number is None:
            continue
        if scale == "log" and number <= 0:
            raise ValueError(
                f"{field} is {number:g}, but a log scale needs positive numbers. Raise it, or use a linear scale."
            )
        if kind == "int" and abs(number) > LARGEST_WHOLE:
            raise ValueError(f"{field} is {number:g}, but an int must stay within ±2^53. Use the type float.")
        if kind == "int" and field != "start" and not number.is_integer():
            raise ValueError(f"{field} is {number}, but the bounds of an int must be whole numbers.")
    if low is not None and high is not None and low > high:
        raise ValueError(f"min ({low}) is above max ({high}). Swap them.")
    if start is None:
        if low is None or high is None:
            raise ValueError("start is missing. Give a start, or both min and max.")
        middle = math.sqrt(low) * math.sqrt(high) if scale == "log" else low / 2 + high / 2
        start = min(max(middle, low), high)
    if low is not None and start < low:
        raise ValueError(f"start ({start}) is below min ({low}). Move one of them.")
    if high is not None and start > high:
        raise ValueError(f"start ({start}) is above max ({high}). Move one of them.")
    if kind == "int" and scale == "log" and start < 1:
        raise ValueError(f"start is {start}, but an int on a log scale is at least 1.")
    return {"name": given["name"], "start": start, "min": low, "max": high, "type": kind, "scale": scale}


def to_space(parameters: Sequence[Parameter], *, inside: bool) -> Space:
    """Takes completed parameters."""
    return Space(
        [each["name"] for each in parameters],
        np.array([each["start"] for each in parameters], float),
        np.array([-math.inf if each["min"] is None else each["min"] for each in parameters], float),
        np.array([math.inf if each["max"] is None else each["max"] for each in parameters], float),
        np.array([each["type"] == "int" for each in parameters]),
        np.array([each["scale"] == "log" for each in parameters]),
        inside=inside,
    )
