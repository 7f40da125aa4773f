"""Puts the web application together."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from leadline.api import openapi, problems, shutdown
from leadline.api.access import Authorizer
from leadline.api.bodies import BodyReader
from leadline.api.metrics import Metrics
from leadline.api.middleware import RequestMiddleware
from leadline.api.route import Components
from leadline.api.routes import dashboard, history, server, sessions, work
from leadline.api.settings import Settings
from leadline.service.engine import Engine
from leadline.service.schemas.errors import Refusal
from leadline.storage.address import connect
from leadline.storage.errors import StorageError

log = logging.getLogger(__name__)


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            openapi.complete(super().openapi())
        return super().openapi()


def create_app(settings: Settings) -> ASGIApp:
    """The database must have been migrated."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, Components]]:
        engine = Engine(connect(settings.database), settings.limits)
        shutdown.on_signal(engine.drain)
        log.info("started", extra={"database": engine.database.label})
        authorizer = Authorizer(engine.catalog, local=settings.local)
        yield {"components": Components(engine, authorizer, BodyReader(settings.limits))}
        await engine.close()
        log.info("stopped")

    app = _Application(
        title="Leadline",
        summary="Finds the best settings of a noisy simulator that runs somewhere else.",
        version=version("leadline"),
        # The workers' routes stand first, because routes are tried in order.
        routes=[route for part in (work, sessions, history, server, dashboard) for route in part.router.routes],
        lifespan=lifespan,
        docs_url=None,  # FastAPI's pages load their scripts from the internet
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers=dict.fromkeys((Refusal, StorageError, HTTPException, Exception), problems.handle),
    )
    app.state.metrics = Metrics()
    return RequestMiddleware(app, settings, app.state.metrics)
