"""What a server says of itself."""

import asyncio
from typing import cast

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from leadline.api.access import Access, hiding_database_errors, session_limit_refusal
from leadline.api.metrics import Metrics
from leadline.api.route import GuardedRoute, access_of, engine_of, needs, reply
from leadline.service import methods
from leadline.service.schemas import views
from leadline.service.schemas.errors import Refusal

_READY_SECONDS = 5  # a load balancer wants an answer sooner than a stalled database is given up

router = APIRouter(tags=["server"], route_class=GuardedRoute)


@router.get("/v1/methods", response_model=views.Methods, openapi_extra=needs("viewer"))
async def list_methods() -> Response:
    """Each with its cost in evaluations an iteration, and when to choose it."""
    return reply({"methods": methods.listing()})


@router.get("/v1/access", response_model=Access, openapi_extra=needs("viewer"))
async def get_access(request: Request) -> Response:
    """What the caller may do."""
    return reply(access_of(request))


@router.get("/livez", response_model=dict[str, str], openapi_extra=needs("anyone"))
async def get_liveness() -> Response:
    """The process answers. Restarting it does not mend a database, so this does not depend on one."""
    return reply({"status": "ok"})


@router.get("/healthz", response_model=dict[str, str], openapi_extra=needs("anyone"))
async def get_readiness(request: Request) -> Response:
    """The server can serve: it reaches its database, and is not shutting down."""
    try:
        with hiding_database_errors():
            await asyncio.wait_for(engine_of(request).check_ready(), _READY_SECONDS)
    except TimeoutError:
        raise Refusal("database_unavailable", f"The database has not answered for {_READY_SECONDS} seconds.") from None
    return reply({"status": "ok"})


@router.get("/metrics", response_class=PlainTextResponse, openapi_extra=needs("viewer"))
async def get_metrics(request: Request) -> Response:
    """For Prometheus."""
    if access_of(request).session is not None:
        raise session_limit_refusal(access_of(request))
    metrics = cast(Metrics, request.app.state.metrics)
    text = metrics.render(await engine_of(request).totals())
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
