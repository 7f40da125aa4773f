"""A session's life cycle, and how it stands."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response

from leadline.api.route import GuardedRoute, SessionPath, access_of, authorizer_of, engine_of, needs, reply, show
from leadline.service import importing, lifecycle, steering
from leadline.service.reading import overview
from leadline.service.schemas import views
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.fields import LARGEST_WHOLE, storable
from leadline.service.schemas.spec import Spec
from leadline.service.schemas.steering import Exclusion, Patch, Upload
from leadline.storage.rows import SessionRow, Status
from leadline.storage.transaction import Transaction

router = APIRouter(prefix="/v1/sessions", tags=["sessions"], route_class=GuardedRoute)

_SPECS = [
    {"name": "clinic", "parameters": [{"name": "rate", "min": 0.1, "max": 20}], "budget": 2000},
    {
        "name": "engine",
        "direction": "maximize",
        "parameters": [
            {"name": "depth", "start": 8, "min": 1, "max": 30, "type": "int"},
            {"name": "margin", "min": 0.001, "max": 10, "scale": "log"},
        ],
        "method": {"name": "2rdsa-perm2-dp", "warm_up": 0.2},
        "budget": 5000,
        "parallelism": 8,
    },
]
_PATCHES = [{"budget": 4000, "parallelism": 32}, {"parameters": [{"name": "rate", "max": 40}]}]
_UPLOAD = {"measurements": [{"x": [5.4], "value": 3.2}, {"params": {"rate": 7}, "value": 2.9}], "request_id": "a1"}


@router.post(
    "",
    status_code=201,
    response_model=views.Session,
    responses={200: {"model": views.Session, "description": "The session existed with this name and spec."}},
    openapi_extra=needs("worker"),
)
async def create_session(request: Request, body: Annotated[Spec, Body(examples=_SPECS)]) -> Response:
    """The same name with the same spec gives the existing session, also to a worker. A new one takes an admin."""
    access, engine = access_of(request), engine_of(request)
    await authorizer_of(request).check_session(access, body.name)
    id, new = await lifecycle.create(engine, body, only_join=access.role != "admin")
    return await show(request, id, overview.session, 201 if new else 200)


@router.get("", response_model=views.Sessions, openapi_extra=needs("viewer"))
async def list_sessions(
    request: Request,
    status: Status | None = None,
    search: Annotated[str, Query(max_length=1000, description="Part of a name, id or method.")] = "",
    name: Annotated[str | None, Query(max_length=10_000, description="A whole name.")] = None,
    after: Annotated[int | None, Query(ge=0, le=LARGEST_WHOLE, description="The last page's `next`.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """Newest first."""
    only, search = access_of(request).session, storable(search, 1000)
    name = name and storable(name, 10_000)
    listing = partial(overview.listing, after=after, limit=limit, status=status, search=search, name=name, only=only)
    return await engine_of(request).catalog.read(lambda tx: reply(listing(tx)))


@router.get("/{session}", response_model=views.Session, openapi_extra=needs("viewer"))
async def get_session(request: Request, session: SessionPath) -> Response:
    """With the iterate, the recommendation, and the spec with every default and calibrated gain filled in."""
    return await show(request, session, overview.session)


@router.get("/{session}/summary", response_model=views.Summary, openapi_extra=needs("viewer"))
async def get_summary(request: Request, session: SessionPath) -> Response:
    """Its size does not depend on the number of parameters."""
    return await show(request, session, lambda tx, _, row: overview.summary(row, tx.now))


@router.patch("/{session}", response_model=views.Session, openapi_extra=needs("admin"))
async def update_session(
    request: Request,
    session: SessionPath,
    body: Annotated[Patch, Body(examples=_PATCHES)],
) -> Response:
    """Changes act on the loops planned from now on, and are recorded in the session's `changes`."""
    await steering.patch(engine_of(request), session, body)
    return await show(request, session, overview.session)


@router.post("/{session}/measurements", response_model=views.Uploaded, openapi_extra=needs("admin"))
async def add_measurements(
    request: Request, session: SessionPath, body: Annotated[Upload, Body(examples=[_UPLOAD])]
) -> Response:
    """Adds runs that were made elsewhere, at no cost in budget. Either all of them are added, or none."""
    outcome = await importing.add(engine_of(request), session, body)

    def view(tx: Transaction, definition: Definition, row: SessionRow) -> views.Uploaded:
        shown = overview.session(tx, definition, row)
        shown["warnings"] += [outcome.note] if outcome.note else []
        return {**shown, "added": outcome.added, "received": outcome.received}

    return await show(request, outcome.id, view)


@router.post("/{session}/exclude", response_model=views.Session, openapi_extra=needs("admin"))
async def exclude_results(
    request: Request, session: SessionPath, body: Annotated[Exclusion, Body(examples=[{"ids": [1]}])]
) -> Response:
    """The results stay in the history, marked, and count for nothing in the fit or the validation."""
    await steering.exclude(engine_of(request), session, body)
    return await show(request, session, overview.session)


@router.post("/{session}/pause", response_model=views.Session, openapi_extra=needs("admin"))
async def pause_session(request: Request, session: SessionPath) -> Response:
    """A paused session hands out nothing, and still takes results."""
    await lifecycle.pause(engine_of(request), session)
    return await show(request, session, overview.session)


@router.post("/{session}/resume", response_model=views.Session, openapi_extra=needs("admin"))
async def resume_session(request: Request, session: SessionPath) -> Response:
    await lifecycle.resume(engine_of(request), session)
    return await show(request, session, overview.session)


@router.post("/{session}/stop", response_model=views.Session, openapi_extra=needs("admin"))
async def stop_session(request: Request, session: SessionPath) -> Response:
    """A stop is final. The recommendation and the history stay."""
    await lifecycle.stop(engine_of(request), session)
    return await show(request, session, overview.session)


@router.delete("/{session}", status_code=204, openapi_extra=needs("admin"))
async def delete_session(request: Request, session: SessionPath) -> Response:
    """Removes the session and its history."""
    await lifecycle.delete(engine_of(request), session)
    return Response(status_code=204)
