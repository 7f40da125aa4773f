"""Completes FastAPI's OpenAPI document with our errors, tokens and examples of replies."""

from typing import Any

from pydantic import TypeAdapter

from leadline.api.problems import MEDIA_TYPE, Problem

_GRANT = {
    "id": 41,
    "x": [5.4],
    "seed": 90210,
    "iteration": 3,
    "attempt": 1,
    "lease_seconds": 60.0,
    "lease_expires_at": "2027-01-05T10:01:00.000Z",
}
_EXAMPLES = {
    "AskReply": {"status": "running", "evaluations": [_GRANT]},
    "TellReply": {"status": "running", "results": [{"id": 40, "outcome": "accepted"}], "evaluations": [_GRANT]},
    "Hessian": {"matrix": [[2.0, 0.5], [0.5, 4.0]]},
    "Problem": {
        "type": "about:blank",
        "title": "Unprocessable Entity",
        "status": 422,
        "code": "invalid_request",
        "detail": "budgit: unknown field. Did you mean 'budget'?",
    },
}


def complete(document: dict[str, Any]) -> None:
    components = document["components"]
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    schemas = components["schemas"]
    schemas["Problem"] = TypeAdapter(Problem).json_schema()
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    for name, example in _EXAMPLES.items():
        schemas[name]["examples"] = [example]
    problem = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path in document["paths"].values():
        for operation in path.values():
            operation["responses"].pop("422", None)
            operation["responses"]["4XX"] = {"description": "Refused; `detail` says why.", "content": problem}
            operation["responses"]["503"] = {"description": "Repeat it after Retry-After.", "content": problem}
