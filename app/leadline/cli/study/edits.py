"""The edits to a study that its session can follow."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from leadline.cli.display import Json, number
from leadline.cli.terminal import note

_SETTINGS = ("budget", "parallelism", "lease_seconds", "validation")
_BOUNDS = ("min", "max")
_SHOWN_CHANGES = 30


def unedited(spec: Json, details: Json) -> Json:
    """The study's spec with those edits undone, which is the session's if no other edit was made."""
    current = details["spec"]
    same = {field: value for field, value in spec.items() if field != "constraints"}
    same |= {"name": details["name"]} | {field: current[field] for field in (*_SETTINGS, "stop")}
    if current.get("constraints"):
        same["constraints"] = current["constraints"]
    known = {each["name"]: each for each in current["parameters"]}
    # New bounds or constraints may leave the start outside. The server then moves it, and so may the study's author.
    may_have_moved = (
        any(change["field"] in ("parameters", "constraints") for change in details["changes"])
        or (spec.get("constraints") or []) != (current.get("constraints") or [])
        or any(_bounds(each) != _bounds(known.get(str(each.get("name")), each)) for each in spec["parameters"])
    )
    same["parameters"] = []
    for parameter in spec["parameters"]:
        if present := known.get(str(parameter.get("name"))):
            parameter = parameter | {bound: present[bound] for bound in _BOUNDS}
            if may_have_moved or "start" not in parameter:
                parameter = parameter | {"start": present["start"]}
        same["parameters"].append(parameter)
    return same


def changes_since(spec: Json, details: Json) -> Json:
    """The patch that brings the session up to the study."""
    current = details["spec"]
    changes = {field: spec[field] for field in _SETTINGS if spec.get(field) not in (None, current[field])}
    if "budget" in changes and spec.get("validation") is not None:
        changes["validation"] = spec["validation"]  # one that equals the default would grow with the budget
    known = {each["name"]: each for each in current["parameters"]}
    if parameters := [change for each in spec["parameters"] if (change := _change(each, known[each["name"]]))]:
        changes["parameters"] = parameters
    if (spec.get("constraints") or []) != (current.get("constraints") or []):
        changes["constraints"] = spec.get("constraints") or []
    stop = spec.get("stop") or {}
    if not isinstance(stop, dict):
        changes["stop"] = stop  # for the server to refuse
    elif rules := [rule for rule in stop | current["stop"] if _rule(stop, rule) != _rule(current["stop"], rule)]:
        changes["stop"] = {rule: stop.get(rule) for rule in rules}
    return changes


def note_changes(before: Json, after: Json) -> None:
    """Says how a session's details differ after a change."""
    sentences = list(_described(before["spec"], after["spec"]))
    for sentence in sentences[:_SHOWN_CHANGES]:
        note(sentence)
    if len(sentences) > _SHOWN_CHANGES:
        note(f"Made {len(sentences) - _SHOWN_CHANGES:,} more changes.")
    if sentences and after["status"] == "finished":
        note(f"The session has finished. To search on with these changes, raise its budget of {after['budget']:,}.")


def _described(before: Json, after: Json) -> Iterator[str]:
    pairs = [(field, before.get(field), after.get(field)) for field in ("budget", "validation", "constraints")]
    pairs += [(f"stop.{rule}", before["stop"][rule], now) for rule, now in after["stop"].items()]
    for old, new in zip(before["parameters"], after["parameters"], strict=True):
        pairs += [(f"{field} of {new['name']}", old[field], new[field]) for field in (*_BOUNDS, "start")]
    for what, old, new in pairs:
        if old != new and (old or new or 0 in (old, new)):
            yield f"Changed the {what} from {_shown(old)} to {_shown(new)}."


def _change(parameter: Json, present: Json) -> Json | None:
    change = {} if _bounds(parameter) == _bounds(present) else _bounds(parameter)
    if parameter.get("start") not in (None, present["start"]):
        change["start"] = parameter["start"]
    return {"name": present["name"], **change} if change else None


def _bounds(parameter: Json) -> Json:
    """As the session has them, where choices and listed values imply their own."""
    low, high = (parameter.get(bound) for bound in _BOUNDS)
    with suppress(TypeError, ValueError):  # what is malformed is left for the server to refuse
        if parameter.get("choices") and (low is None or high is None):
            low, high = 0, len(parameter["choices"]) - 1
        if values := parameter.get("values"):
            allowed = [value for value in values if (low is None or low <= value) and (high is None or value <= high)]
            low, high = min(allowed), max(allowed)
    return {"min": low, "max": high}


def _rule(stop: Json, rule: str) -> Any:
    value = stop.get(rule)
    try:
        return datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _shown(value: Any) -> str:
    if value is None or value == []:
        return "none"
    return number(value, digits=15) if isinstance(value, int | float) else json.dumps(value, ensure_ascii=False)
