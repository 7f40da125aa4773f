"""Errors as application/problem+json (RFC 9457)."""

from http import HTTPStatus

import orjson
from fastapi import Request, Response
from starlette.exceptions import HTTPException
from starlette.routing import Match
from typing_extensions import TypedDict

from leadline.service.schemas.errors import Code, Refusal, quoted
from leadline.service.schemas.fields import storable
from leadline.service.schemas.limits import LimitExceeded
from leadline.storage.errors import DiskFull, StorageError

MEDIA_TYPE = "application/problem+json"
_STATUS: dict[Code, int] = {
    "malformed_json": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "foreign_host": 403,
    "foreign_origin": 403,
    "not_found": 404,
    "session_not_found": 404,
    "no_hessian": 404,
    "no_model": 404,
    "method_not_allowed": 405,
    "spec_conflict": 409,
    "wrong_status": 409,
    "invalid_request": 422,
    "limit_exceeded": 422,
    "internal_error": 500,
    "overloaded": 503,
    "database_unavailable": 503,
    "disk_full": 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


class Problem(TypedDict):
    type: str
    title: str
    status: int
    code: str
    detail: str


def problem(refusal: Refusal) -> Response:
    too_large = isinstance(refusal, LimitExceeded) and refusal.limit == "max_body_bytes"
    status = 413 if too_large else _STATUS[refusal.code]
    body: Problem = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": refusal.code,
        "detail": storable(str(refusal), 4000),
    }
    return Response(orjson.dumps(body), status, _HEADERS.get(status), MEDIA_TYPE)


async def handle(request: Request, error: Exception) -> Response:
    if isinstance(error, Refusal):
        return problem(error)
    if isinstance(error, StorageError):
        code: Code = "disk_full" if isinstance(error, DiskFull) else "database_unavailable"
        return problem(Refusal(code, f"{error} Nothing was acknowledged, so repeat the request later."))
    if isinstance(error, HTTPException) and error.status_code == 405:
        routes = (route for route in request.app.routes if route.matches(request.scope)[0] is not Match.NONE)
        allowed = ", ".join(sorted({method for route in routes for method in route.methods}))
        response = problem(Refusal("method_not_allowed", f"This path takes {allowed}, and not {request.method}."))
        response.headers["Allow"] = allowed
        return response
    if isinstance(error, HTTPException) and error.status_code == 404:
        return problem(Refusal("not_found", f"There is nothing at {quoted(request.scope['path'])}. See /openapi.json."))
    detail = f"Leadline met a fault of its own. Its log has the details under the request id {request.state.id}."
    return problem(Refusal("internal_error", detail))
