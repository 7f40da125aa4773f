"""The first and last that a request meets: its id, the checks that need no route, its metrics and its log line."""

import logging
import os
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from leadline.api.access import check_host_and_origin
from leadline.api.metrics import Metrics
from leadline.api.problems import problem
from leadline.api.routes import paths
from leadline.api.settings import Settings
from leadline.service.schemas.errors import Refusal

log = logging.getLogger("leadline.requests")

_GIVEN_ID = re.compile(rb"[\w.:=/+-]{1,128}")
_HEADERS = [(b"x-content-type-options", b"nosniff")]
_ROUTINE = ("/ask", "/tell", "/renew", "/release")


class RequestMiddleware:
    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self._app = app
        self._settings = settings
        self._loopback = settings.loopback
        self._metrics = metrics
        self._in_flight = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status, headers = time.perf_counter(), 500, dict(scope["headers"])
        given = _GIVEN_ID.fullmatch(headers.get(b"x-request-id", b""))
        id = scope["state"]["id"] = given[0].decode() if given else os.urandom(8).hex()
        scope["path"] = paths.routable(scope["method"], scope["path"], scope["raw_path"])

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *_HEADERS, (b"x-request-id", id.encode())]
            await send(message)

        self._in_flight += 1
        self._metrics.in_flight.inc()
        try:
            await self._admitted(scope, headers)(scope, receive, send_marked)
        except Exception:  # the reply has gone out already, whole or in part
            log.exception("a request failed", extra={"request_id": id})
        finally:
            self._in_flight -= 1
            self._metrics.in_flight.dec()
            self._record(scope, status, time.perf_counter() - started, traced=given is not None)

    def _admitted(self, scope: Scope, headers: dict[bytes, bytes]) -> ASGIApp:
        limit = self._settings.limits.max_requests_in_flight
        if self._in_flight > limit and scope["path"] not in ("/livez", "/healthz"):
            detail = f"The server is at its limit max_requests_in_flight, {limit:,}. Repeat the request."
            return problem(Refusal("overloaded", detail))
        if self._loopback:
            origin = headers[b"origin"].decode("latin-1") if b"origin" in headers else None
            try:
                check_host_and_origin(headers.get(b"host", b"").decode("latin-1"), origin, self._settings.allowed_hosts)
            except Refusal as refusal:
                return problem(refusal)
        return self._app

    def _record(self, scope: Scope, status: int, seconds: float, *, traced: bool) -> None:
        route, method = scope["state"].get("route"), scope["method"]
        self._metrics.observe(method if route else "other", route or "other", status, seconds)
        routine = status < 400 and not traced and (method in ("GET", "HEAD") or scope["path"].endswith(_ROUTINE))
        level = logging.DEBUG if routine else logging.WARNING if status >= 500 else logging.INFO
        if log.isEnabledFor(level):
            # A path that matched no route, and any query, might hold what should not be logged.
            path = scope["path"][:300] if route else None
            fields = {"method": method, "path": path, "status": status, "seconds": round(seconds, 6)}
            log.log(level, "request", extra={"request_id": scope["state"]["id"], **fields})
