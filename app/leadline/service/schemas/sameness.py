"""Decides whether a spec is that of an existing session. Only what a user gave is compared."""

from collections.abc import Iterator, Sequence
from typing import Any

from leadline.service.schemas.errors import quoted
from leadline.service.schemas.spec import Spec

# These say how a session is run, so leaving one out asks for nothing. The others say what is optimized: a `direction`
# or a constraint that was given at first and is now left out makes another question.
_CONDUCT = ("seed", "validation", "stop", "parallelism", "lease_seconds", "max_attempts", "second_copies")


def conflicts(spec: Spec, normalized: dict[str, Any], versions: Sequence[dict[str, Any]]) -> Iterator[str]:
    """The differences in words. `versions` are the session's first spec and its present one, and either will do."""
    for field in versions[-1] | normalized:
        stored = [version[field] if field in version else _default(field) for version in versions]
        if field == "parameters" and len(stored[0]) == len(spec.parameters):
            for index, (given, whole, *old) in enumerate(zip(spec.parameters, normalized[field], *stored, strict=True)):
                start = {"start": old[0]["start"]} if given.get("start") is None else {}
                yield from _differences(old, whole | start, f"parameters[{index}]")
        elif field in spec.model_fields_set and getattr(spec, field) is not None:
            yield from _differences(stored, normalized.get(field, _default(field)), field)
        elif field not in _CONDUCT and field in versions[0]:
            yield from _differences(stored, normalized.get(field), field)


def _default(field: str) -> Any:
    """Of a field that the release which stored a spec did not have."""
    return Spec.model_fields[field].get_default(call_default_factory=True)


def _differences(stored: Sequence[Any], new: Any, field: str) -> Iterator[str]:
    if any(old == new or (_unset(old) and _unset(new)) for old in stored):
        return
    old = stored[-1]
    if all(isinstance(each, dict) for each in (new, *stored)):
        for key in old | new:
            yield from _differences([each.get(key) for each in stored], new.get(key), f"{field}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (there, here) in enumerate(zip(old, new, strict=True)):
            yield from _differences([there], here, f"{field}[{index}]")
    elif isinstance(old, list) and isinstance(new, list):
        yield f"{field} has {len(old)} entries there and {len(new)} here"
    else:
        there, here = ("not set" if value is None else quoted(value) for value in (old, new))
        yield f"{field} is {there} there and {here} here"


def _unset(value: Any) -> bool:
    return value is None or value == []
