"""Reads a server's OpenAPI document, so that the checks of every route and field find new ones by themselves."""

from dataclasses import dataclass
from typing import Any

from tests.wire import body


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    query: dict[str, Any]  # an example of each parameter that is required
    schema: dict[str, Any] | None  # of the body
    models: dict[str, Any]

    @property
    def example(self):
        return self.schema and self.schema["examples"][0]

    def url(self, session):
        return self.path.replace("{session}", session)

    def collections(self):
        """Each place in the body that takes a list or an object with any names, as its keys and which of the two."""
        return list(dict.fromkeys(self._collections(self.schema or {}, ())))

    def _collections(self, schema, keys):
        if "$ref" in schema:
            schema = self.models[schema["$ref"].rpartition("/")[2]]
        for form in schema.get("anyOf", ()):
            yield from self._collections(form, keys)
        kind = schema.get("type", "")
        if "array" in kind:
            yield keys, list
            yield from self._collections(schema.get("items", {}), (*keys, 0))
        elif "object" in kind and "properties" not in schema:
            yield keys, dict
        for name, field in schema.get("properties", {}).items():
            yield from self._collections(field, (*keys, name))


def operations(api):
    document = body(api.get("/openapi.json"))
    for path, item in document["paths"].items():
        for method, described in item.items():
            required = [each for each in described.get("parameters", ()) if each["in"] == "query" and each["required"]]
            query = {each["name"]: each["schema"]["examples"][0] for each in required}
            schema = described.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema")
            yield Operation(method.upper(), path, query, schema, document["components"]["schemas"])


def with_entry(whole, keys, entry):
    """A copy of some JSON that has `entry` at this place."""
    if not keys:
        return entry
    if keys[0] == 0:
        return [with_entry(whole[0] if isinstance(whole, list) and whole else None, keys[1:], entry)]
    fields = whole if isinstance(whole, dict) else {}
    return fields | {keys[0]: with_entry(fields.get(keys[0]), keys[1:], entry)}
