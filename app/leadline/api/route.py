"""What every route does before its own work: it checks the caller's role, the query and the body."""

import json
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, cast
from urllib.parse import unquote

import orjson
from fastapi import Path, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import TypeAdapter

from leadline.api import mistakes
from leadline.api.access import Access, Doorman
from leadline.api.bodies import Bodies
from leadline.service.definition import Definition
from leadline.service.engine import Engine
from leadline.service.errors import invalid
from leadline.storage.rows import Role, SessionRow
from leadline.storage.transaction import Transaction

SessionPath = Annotated[str, Path(description="The session's id or name.", examples=["clinic"])]


@dataclass(frozen=True, slots=True)
class Parts:
    engine: Engine
    doorman: Doorman
    bodies: Bodies


def engine_of(request: Request) -> Engine:
    return cast(Parts, request.state.parts).engine


def access_of(request: Request) -> Access:
    return cast(Access, request.state.access)


def needs(role: Role | Literal["anyone"]) -> dict[str, Any]:
    """A route's `openapi_extra`. No route can be made without one."""
    return {"x-role": role, "security": [] if role == "anyone" else [{"token": []}, {}]}


def reply(content: object, status: int = 200) -> Response:
    """Skips FastAPI's validation of replies, which costs more than all else in a large one. Tests check the schema."""
    try:
        text = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError:  # an unknown id beyond 64 bits
        text = json.dumps(content).encode()
    return Response(text, status, media_type="application/json")


async def show(
    request: Request, session: str, view: Callable[[Transaction, Definition, SessionRow], object], status: int = 200
) -> Response:
    """Reads a view of a session and writes its JSON, both off the event loop."""
    return await engine_of(request).catalog.read_session(session, lambda *found: reply(view(*found), status))


class _Parsed(Request):
    """Hands FastAPI the body as read here, whatever its Content-Type was: `curl -d` calls JSON a form."""

    def __init__(self, request: Request, body: bytes, parsed: Any) -> None:
        super().__init__({**request.scope, "headers": [(b"content-type", b"application/json")]}, request.receive)
        self._bytes, self._parsed = body, parsed

    async def body(self) -> bytes:
        return self._bytes

    async def json(self) -> Any:
        return self._parsed


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        role = (self.openapi_extra or {})["x-role"]
        query_names = [parameter.alias for parameter in self.dependant.query_params]

        async def guarded(request: Request) -> Response:
            parts: Parts = request.state.parts
            request.state.route = self.path
            session = request.path_params.get("session")
            if session is not None:  # the gate has left it encoded
                session = request.path_params["session"] = unquote(session)
            if role != "anyone":
                request.state.access = await parts.doorman.admit(request.headers.get("authorization"), role, session)
                for name in request.query_params if request.scope["query_string"] else ():
                    if name not in query_names:
                        raise invalid(mistakes.unknown_field(f"?{name[:80]}", name, query_names))
            if self.body_field is not None:
                body = await parts.bodies.read(request) or b"{}"
                request = _Parsed(request, body, parts.bodies.parse(body))
            try:
                return await handle(request)
            except RequestValidationError as error:
                examples = self.body_field and self.body_field.field_info.examples
                raise mistakes.explain(error.errors(), self._body_schema, examples and examples[0]) from None

        return guarded

    @cached_property
    def _body_schema(self) -> dict[str, Any]:
        kind: Any = self.body_field and self.body_field.field_info.annotation
        return TypeAdapter(kind).json_schema()
