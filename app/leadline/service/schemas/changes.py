"""New bounds and constraints for a session that exists."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, NotRequired

import numpy as np
from pydantic import with_config
from typing_extensions import TypedDict

from leadline.service.schemas import question
from leadline.service.schemas.errors import invalid, quoted
from leadline.service.schemas.fields import CLOSED, Name
from leadline.service.schemas.limits import Limits
from leadline.service.schemas.parameters import Completed, Lower, Start, Upper, complete, nearest_value


@with_config(CLOSED)
class ParameterChange(TypedDict):
    name: Name
    min: NotRequired[Lower]
    """Null or infinity removes the bound. Left out, it stays."""
    max: NotRequired[Upper]
    """Equal to `min`, it fixes the parameter, and a range frees it again."""
    start: NotRequired[Start]
    """The point that the answer is compared with. Left out, it moves only as far as the new region requires."""


def apply(spec: Mapping[str, Any], changes: Mapping[str, Any], limits: Limits | None = None) -> dict[str, Any]:
    """A normalized spec with the `parameters`, `constraints`, `validation` and `stop` of a patch, given as JSON.

    The constraints replace the old ones. A start that the new region leaves outside moves inside.
    """
    changed = dict(spec)
    if changes.get("validation") is not None:
        changed["validation"] = changes["validation"]
    if changes.get("stop") is not None:
        changed["stop"] = spec["stop"] | changes["stop"]
    if changes.get("parameters"):
        changed["parameters"] = _with_bounds(spec["parameters"], changes["parameters"])
    if changes.get("constraints") is not None:
        changed["constraints"] = list(changes["constraints"])
        if not changed["constraints"]:
            del changed["constraints"]
    given = {each["name"] for each in changes.get("parameters") or () if each.get("start") is not None}
    return question.checked(changed, np.array([each["name"] in given for each in changed["parameters"]]), limits)


def _with_bounds(parameters: list[Completed], changes: list[ParameterChange]) -> list[Completed]:
    old = {each["name"]: each for each in parameters}
    changed: dict[str, Completed] = {}
    moving = set()
    for index, change in enumerate(changes):
        name = change["name"]
        if name not in old:
            nearest = get_close_matches(name[:80], old, 1)
            hint = f"Did you mean {quoted(nearest[0])}?" if nearest else "A session keeps the parameters it began with."
            raise invalid(f"parameters[{index}]: the session has no parameter {quoted(name)}. {hint}")
        if name in changed:
            raise invalid(f"parameters[{index}] ({quoted(name)}): name is used twice. Give both bounds in one entry.")
        changed[name] = old[name] | dict(change)
        if change.get("start") is None:  # any start will do while the new bounds are checked
            changed[name]["start"] = _any_start(changed[name] | {"start": old[name]["start"]})
            moving.add(name)
    checked = complete(list((old | changed).values()))
    return [_with_start(each, old[each["name"]]["start"]) if each["name"] in moving else each for each in checked]


def _any_start(parameter: Completed) -> Any:
    low, high = parameter["min"], parameter["max"]
    if "choices" in parameter or "values" in parameter or (low is not None and high is not None):
        return None
    start = low if low is not None else min(parameter["start"], math.inf if high is None else high)
    return nearest_value(parameter, start) if "step" in parameter and low is None else start


def _with_start(parameter: Completed, start: Any) -> Completed:
    """The allowed value nearest to the old start."""
    low, high = parameter["min"], parameter["max"]
    if "choices" in parameter:
        return parameter if low == high else parameter | {"start": start}
    inside = min(max(start, -math.inf if low is None else low), math.inf if high is None else high)
    on_grid = "step" in parameter or "values" in parameter
    return parameter | {"start": nearest_value(parameter, inside) if on_grid else inside}
