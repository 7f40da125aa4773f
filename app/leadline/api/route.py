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
from pydantic import BaseModel, ValidationError

from leadline.api import mistakes
from leadline.api.access import Access, Authorizer
from leadline.api.bodies import BodyReader
from leadline.service.engine import Engine
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import invalid
from leadline.storage.rows import Role, SessionRow
from leadline.storage.transaction import Transaction

SessionPath = Annotated[str, Path(description="The session's id or name.", examples=["clinic"])]
_LARGE_BODY_BYTES = 2**19  # which would hold up the event loop for some milliseconds


@dataclass(frozen=True, slots=True)
class Components:
    engine: Engine
    authorizer: Authorizer
    bodies: BodyReader


def _components(request: Request) -> Components:
    return cast(Components, request.scope["state"]["components"])


def engine_of(request: Request) -> Engine:
    return _components(request).engine


def authorizer_of(request: Request) -> Authorizer:
    return _components(request).authorizer


def access_of(request: Request) -> Access:
    return cast(Access, request.state.access)


def needs(role: Role | Literal["anyone"]) -> dict[str, Any]:
    """A route's `openapi_extra`. No route can be made without one."""
    return {"x-role": role, "security": [] if role == "anyone" else [{"token": []}, {}]}


def reply(content: object, status: int = 200) -> Response:
    """Skips FastAPI's validation of replies, which costs more than all else in a large one. Tests check the schema."""
    try:
        text = orjson.dumps(content)
    except orjson.JSONEncodeError:  # an unknown id beyond 64 bits
        text = json.dumps(content).encode()
    return Response(text, status, media_type="application/json")


async def show(
    request: Request, session: str, view: Callable[[Transaction, Definition, SessionRow], object], status: int = 200
) -> Response:
    """Reads a view of a session and writes its JSON, both off the event loop."""
    return await engine_of(request).catalog.read_session(session, lambda *found: reply(view(*found), status))


class GuardedRoute(APIRoute):
    """A route with a body takes `request`, its path's parameters and `body`, and is called without FastAPI's help.

    So the body is JSON whatever its Content-Type says (`curl -d` calls it a form), and a tell costs a fifth less.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler() if self.body_field is None else self._handle_with_body
        role = (self.openapi_extra or {})["x-role"]
        query_names = [parameter.alias for parameter in self.dependant.query_params]

        async def guarded(request: Request) -> Response:
            state, path = request.scope["state"], request.path_params
            state["route"] = self.path
            if "session" in path:  # the middleware has left it encoded
                path["session"] = unquote(path["session"])
            if role != "anyone":
                state["access"] = await authorizer_of(request).admit(request, role, path.get("session"))
                for name in request.query_params if request.scope["query_string"] else ():
                    if name not in query_names:
                        raise invalid(mistakes.unknown_field(f"?{name[:80]}", name, query_names))
            try:
                return await handle(request)
            except RequestValidationError as error:
                raise mistakes.in_query(error.errors()) from None

        return guarded

    async def _handle_with_body(self, request: Request) -> Response:
        bodies, (model, example) = _components(request).bodies, self._body
        data = await bodies.read(request) or b"{}"

        def parse() -> BaseModel:
            return model.model_validate(bodies.parse(data))

        try:
            body = parse() if len(data) < _LARGE_BODY_BYTES else await engine_of(request).compute(parse)
        except ValidationError as error:
            raise mistakes.in_body(error.errors(), model.model_json_schema(), example) from None
        return cast(Response, await self.endpoint(request, **request.path_params, body=body))

    @cached_property
    def _body(self) -> tuple[type[BaseModel], object]:
        declared: Any = self.body_field and self.body_field.field_info
        return declared.annotation, declared.examples[0]
