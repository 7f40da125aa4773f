"""Says in words what is wrong with a request's fields."""

import json
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any

from leadline.service.schemas.errors import Refusal, invalid, quoted

_SHOWN = 5
_WRONG_SHAPE = ("missing", "list_type", "dict_type", "model_type", "model_attributes_type")
# What other optimizers call our fields.
_SYNONYMS = {
    "low": "min",
    "lower": "min",
    "high": "max",
    "upper": "max",
    "initial": "start",
    "x0": "start",
    "params": "parameters",
    "maximize": "direction",
    "minimize": "direction",
    "workers": "parallelism",
    "n": "count",
    "y": "value",
    "loss": "value",
}


def unknown_field(path: str, name: str, known: Iterable[str]) -> str:
    known = list(known)
    if not known:
        return f"{path}: unknown field. This request takes none."
    synonym = _SYNONYMS.get(name.lower())
    nearest = [synonym] if synonym in known else get_close_matches(name[:80].lower(), known, 1, cutoff=0.6)
    advice = f"Did you mean {nearest[0]!r}?" if nearest else f"The known ones are {', '.join(known)}."
    return f"{path}: unknown field. {advice}"


def in_query(errors: Sequence[Any]) -> Refusal:
    """Takes FastAPI's errors."""
    return in_body([error | {"loc": error["loc"][1:]} for error in errors], {}, None)


def in_body(errors: Sequence[Any], schema: dict[str, Any], example: object) -> Refusal:
    """Takes pydantic's errors, and the JSON schema and an example of the body."""
    # A misspelt field also makes the right one missing, and the misspelling is the cause.
    ordered = sorted(errors, key=lambda error: error["type"] != "extra_forbidden")
    sentences = dict.fromkeys(_sentence(error, schema) for error in ordered[:_SHOWN])
    more = f" There are {len(errors) - _SHOWN} more mistakes." if len(errors) > _SHOWN else ""
    if example and any(error["type"] in _WRONG_SHAPE for error in errors):
        more += f" For example: {json.dumps(example)}"
    return invalid(" ".join(sentences) + more)


def _sentence(error: Any, schema: dict[str, Any]) -> str:
    steps = error["loc"]
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in steps).lstrip(".") or "body"
    match error["type"]:
        case "extra_forbidden":
            name = str(steps[-1])
            if len(steps) > 1 and name in _fields_at(schema, schema, ()):  # in TOML, a line below a table is part of it
                return f"{path}: unknown field here. Move it to the top level, which in TOML is above all [tables]."
            return unknown_field(path, name, _fields_at(schema, schema, steps[:-1]))
        case "missing":
            return f"{path}: required, and missing. Add it."
        case "model_type" | "model_attributes_type" | "dict_type":
            message = "should be a JSON object"
        case "string_unicode":
            message = "holds a lone surrogate, which is not text"
        case _:
            message = error["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    given = error.get("input")
    return f"{path}: {message}." if isinstance(given, dict | list) else f"{path}: {message} (got {_as_sent(given)})."


def _as_sent(value: Any) -> str:
    return json.dumps(value) if value is None or isinstance(value, bool) else quoted(value)


def _fields_at(root: dict[str, Any], schema: dict[str, Any], steps: Sequence[str | int]) -> Iterator[str]:
    if "$ref" in schema:
        yield from _fields_at(root, root["$defs"][schema["$ref"].rpartition("/")[2]], steps)
    for option in schema.get("anyOf", ()):
        yield from _fields_at(root, option, steps)
    if not steps:
        yield from schema.get("properties", ())
    elif inner := schema.get("items") if isinstance(steps[0], int) else schema.get("properties", {}).get(steps[0]):
        yield from _fields_at(root, inner, steps[1:])
