"""What a session has measured and learned."""

from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from leadline.api.route import GuardedRoute, SessionPath, engine_of, needs, reply, show
from leadline.service import fitted, hessian
from leadline.service.reading import evaluations, export, history, overview
from leadline.service.reading.history import Page
from leadline.service.schemas import recommendation, views
from leadline.service.schemas.fields import LARGEST_WHOLE
from leadline.storage.rows import EvaluationStatus

router = APIRouter(prefix="/v1/sessions/{session}", tags=["history"], route_class=GuardedRoute)

After = Annotated[int, Query(ge=0, le=LARGEST_WHOLE, description="The last page's `next`.")]
Limit = Annotated[int, Query(ge=1, le=10_000, description="At most this many rows.")]
Thin = Annotated[int | None, Query(ge=1, le=10_000, description="At most this many rows, spread over all the rest.")]
First = Annotated[int, Query(ge=0, le=LARGEST_WHOLE, description="The first parameter to show, from 0.")]
Parameters = Annotated[int | None, Query(ge=0, le=LARGEST_WHOLE, description="How many to show; by default all.")]
ParameterName = Annotated[str, Query(description="A parameter's name.", examples=["rate"])]

_STREAMS = {"csv": "text/csv", "jsonl": "application/x-ndjson"}


@router.get("/iterations", response_model=views.Iterations, openapi_extra=needs("viewer"))
async def list_iterations(
    request: Request,
    session: SessionPath,
    after: After = 0,
    limit: Limit = 1000,
    thin: Thin = None,
    first_parameter: First = 0,
    parameters: Parameters = None,
) -> Response:
    """Row k is the state after k inner loops."""
    page = Page(after, limit, thin, first_parameter, parameters)
    return await show(request, session, partial(history.iterations, page=page))


@router.get(
    "/evaluations",
    response_model=views.Evaluations,
    responses={200: {"content": {media_type: {} for media_type in _STREAMS.values()}}},
    openapi_extra=needs("viewer"),
)
async def list_evaluations(
    request: Request,
    session: SessionPath,
    after: Annotated[int, Query(ge=-LARGEST_WHOLE, le=LARGEST_WHOLE, description="The last page's `next`.")] = 0,
    limit: Limit = 1000,
    thin: Thin = None,
    status: EvaluationStatus | None = None,
    first_parameter: First = 0,
    parameters: Parameters = None,
    outputs: Annotated[bool, Query(description="False leaves the outputs out.")] = True,
    format: Literal["json", "csv", "jsonl"] = "json",
) -> Response:
    """Those that were imported, with ids from -1 down, and then those that have been handed out.

    `csv` and `jsonl` stream all that follow `after`, whatever the `limit`.
    """
    page = Page(after, limit, thin, first_parameter, parameters, outputs)
    if format == "json":
        return await show(request, session, partial(evaluations.page, page=page, status=status))
    id, chunks = await export.stream(engine_of(request).catalog, session, page, status, format)
    headers = {"Content-Disposition": f'attachment; filename="evaluations-{id}.{format}"'}
    return StreamingResponse(chunks, headers=headers, media_type=_STREAMS[format])


@router.get("/failures", response_model=views.Failures, openapi_extra=needs("viewer"))
async def list_failures(
    request: Request,
    session: SessionPath,
    after: After = 0,
    limit: Limit = 100,
    first_parameter: First = 0,
    parameters: Parameters = None,
    latest: Annotated[bool, Query(description="Only the last failed attempt of each evaluation.")] = False,
) -> Response:
    """Failed attempts, newest first."""
    page = Page(after, limit, None, first_parameter, parameters)
    return await show(request, session, partial(history.failures, page=page, latest=latest))


@router.get("/loops", response_model=views.OpenLoops, openapi_extra=needs("viewer"))
async def list_open_loops(request: Request, session: SessionPath) -> Response:
    """The open inner loops, each with its 20 oldest leases."""
    return await show(request, session, overview.open_loops)


@router.get("/workers", response_model=views.Workers, openapi_extra=needs("viewer"))
async def list_workers(request: Request, session: SessionPath, limit: Limit = 1000) -> Response:
    """Those that gave a name, last seen first."""
    return await show(request, session, partial(overview.workers, limit=limit))


@router.get("/hessian", response_model=views.Hessian, openapi_extra=needs("viewer"))
async def get_hessian(
    request: Request,
    session: SessionPath,
    first_parameter: First = 0,
    parameters: Parameters = None,
    spectrum: Annotated[bool, Query(description="Adds the eigenvalues of the part shown.")] = False,
) -> Response:
    """The smoothed estimate before it is made positive definite, in the user's units and sign."""
    pieces = await hessian.read(engine_of(request), session, first_parameter, parameters, spectrum=spectrum)
    return StreamingResponse(pieces, media_type="application/json")


@router.get("/profiles", response_model=recommendation.Profiles, openapi_extra=needs("viewer"))
async def get_profiles(
    request: Request,
    session: SessionPath,
    first: First = 0,
    count: Annotated[int, Query(ge=0, le=200, description="How many parameters to show.")] = 200,
) -> Response:
    """The fitted objective along each parameter, through the recommendation."""
    return reply(await fitted.profiles(engine_of(request), session, first, count))


@router.get("/contour", response_model=recommendation.Contour, openapi_extra=needs("viewer"))
async def get_contour(request: Request, session: SessionPath, x: ParameterName, y: ParameterName) -> Response:
    """The fitted objective over two parameters, with the others at the recommendation."""
    return reply(await fitted.contour(engine_of(request), session, x, y))


@router.get("/fit", response_model=recommendation.Fit, openapi_extra=needs("viewer"))
async def get_fit(request: Request, session: SessionPath) -> Response:
    """For a calibration, each target beside what was simulated at the start and at the recommendation."""
    return reply(await fitted.fit(engine_of(request), session))
