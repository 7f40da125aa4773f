"""What workers call."""

from typing import Annotated

from fastapi import APIRouter, Body, Request, Response

from leadline.api.route import GuardedRoute, SessionPath, engine_of, needs, reply
from leadline.service import work
from leadline.service.schemas.messages import Ask, AskReply, Held, ReleaseReply, RenewReply, Tell, TellReply

router = APIRouter(prefix="/v1/sessions/{session}", tags=["work"], route_class=GuardedRoute)

_ASK = {"count": 4, "worker": "node-3", "wait": 2, "request_id": "5d1c", "names": True}
_TELL = {
    "results": [{"id": 41, "value": 3.2}, {"id": 42, "error": "solver diverged", "attempt": 1}],
    "worker": "node-3",
    "ask": {"count": 2},
}
HeldBody = Annotated[Held, Body(examples=[{"ids": [41, 42], "worker": "node-3"}])]


@router.post("/tell", response_model=TellReply, openapi_extra=needs("worker"))
async def tell(request: Request, session: SessionPath, body: Annotated[Tell, Body(examples=[_TELL])]) -> Response:
    """Reports results, each with its own outcome. It is answered once they are on disk, and is safe to repeat."""
    return reply(await work.tell(engine_of(request), session, body, request.is_disconnected))


@router.post("/ask", response_model=AskReply, openapi_extra=needs("worker"))
async def ask(request: Request, session: SessionPath, body: Annotated[Ask, Body(examples=[_ASK])]) -> Response:
    """Leases evaluations. Nothing to do is an empty list."""
    return reply(await work.ask(engine_of(request), session, body, request.is_disconnected))


@router.post("/renew", response_model=RenewReply, openapi_extra=needs("worker"))
async def renew(request: Request, session: SessionPath, body: HeldBody) -> Response:
    """Extends leases by their own length from now. A result for a `lost` one still counts if it is the first."""
    return reply(await work.renew(engine_of(request), session, body))


@router.post("/release", response_model=ReleaseReply, openapi_extra=needs("worker"))
async def release(request: Request, session: SessionPath, body: HeldBody) -> Response:
    """Gives leases back, at no cost in attempts."""
    return reply(await work.release(engine_of(request), session, body))
