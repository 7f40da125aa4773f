"""Requests to one server, repeated until it answers."""

import json
import logging
import os
import random
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping
from contextlib import aclosing
from typing import Any, TypeVar
from urllib.parse import urlencode

import httpx

from leadline_client.errors import (
    AccessDenied,
    Conflict,
    InvalidRequest,
    LeadlineError,
    NotFound,
    RequestRefused,
    ServerUnavailable,
)
from leadline_client.limits import SHORTEST_WAIT_SECONDS, Limits, WaitCutOff
from leadline_client.local import LocalServer
from leadline_client.messages import Json
from leadline_client.runtimes import Runtime

T = TypeVar("T")

log = logging.getLogger("leadline_client")

CONNECT_SECONDS = 5.0
REPLY_SECONDS = 60.0  # on top of a long-poll's wait

# A server that has never answered is most likely not there; one that has is most likely restarting.
FIRST_CONTACT_SECONDS = 10.0
OUTAGE_SECONDS = 600.0
SHORTEST_DELAY, LONGEST_DELAY = 0.05, 5.0
QUIET_SECONDS = 3.0
HURRY_SECONDS = 1.0  # for which a request in a hurry is repeated, and then only to a server or proxy that answers

BUSY_STATUSES = (408, 429, 502, 503, 504)
# What a proxy says of a server that is away. Cloudflare has the numbers from 520 on.
OUTAGE_STATUSES = (502, 503, 504, *range(520, 531))
TIMEOUT_STATUSES = (504, 524)
UNEXPECTED_REPLY = "unexpected_reply"  # the code of a refusal that did not come from Leadline
REFUSALS: dict[int, type[RequestRefused]] = {
    400: InvalidRequest,
    401: AccessDenied,
    403: AccessDenied,
    404: NotFound,
    409: Conflict,
    413: InvalidRequest,
    422: InvalidRequest,
}

# Its own generator, so that retrying never disturbs a simulator that seeds the shared one.
_jitter = random.SystemRandom()


class _Busy(Exception):
    def __init__(self, refusal: RequestRefused, retry_after: str) -> None:
        super().__init__(refusal.detail)
        self.refusal = refusal
        self.retry_after = float(retry_after) if retry_after.isdecimal() else 0.0


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    raise TypeError(f"A {type(value).__name__} cannot be sent as JSON.")


_encode = json.JSONEncoder(separators=(",", ":"), default=_plain).encode


class Connection:
    """Talks to the transport directly: the cookies, redirects and URL merging of `httpx.Client` only cost time."""

    def __init__(self, runtime: Runtime, url: httpx.URL, token: str | None, retry_seconds: float | None) -> None:
        self.runtime = runtime
        self.url = str(url).rstrip("/")
        self.local_server: LocalServer | None = None  # held here, so that a session alone keeps it alive
        self._retry_seconds = retry_seconds
        self.limits = Limits()
        self._has_answered = False
        self._is_expected = False
        self._headers = httpx.Headers({"content-type": "application/json", "user-agent": "leadline-client"})
        if token := (token or os.environ.get("LEADLINE_TOKEN", "")).strip():
            if not (token.isascii() and token.isprintable()):
                raise LeadlineError("The token holds characters that no token has. Copy it again.")
            self._headers["authorization"] = f"Bearer {token}"

    def expect_server(self) -> None:
        """From now on, take silence for an outage and not for a wrong address."""
        self._is_expected = True

    def locate(self, path: str, **query: Any) -> httpx.URL:
        given = urlencode({name: value for name, value in query.items() if value is not None}, errors="replace")
        return httpx.URL(f"{self.url}/v1/{path}?{given}".removesuffix("?"))

    async def call(
        self, method: str, url: httpx.URL, body: Json | None = None, *, wait: float = 0, hurry: bool = False
    ) -> Json:
        """The reply to a request. In a `hurry` it is given little time."""
        content = None if body is None else _encode(body).encode()
        request = self._request(method, url, content, CONNECT_SECONDS if hurry else REPLY_SECONDS + wait)

        async def send(request: httpx.Request) -> Json:
            try:
                return await self._exchange(request)
            except _Busy as busy:
                if wait > SHORTEST_WAIT_SECONDS and busy.refusal.status in TIMEOUT_STATUSES:
                    raise WaitCutOff(wait) from None
                raise

        return await self._retry(send, request, hurry)

    async def pages(self, path: str, rows: str, **query: Any) -> AsyncGenerator[Json, None]:
        while True:
            page = await self.call("GET", self.locate(path, **query))
            for row in page[rows]:
                yield row
            if page["next"] is None:
                return
            query["after"] = page["next"]

    async def download(self, url: httpx.URL, write: Callable[[bytes], object]) -> None:
        response = await self._retry(self._open, self._request("GET", url, None, REPLY_SECONDS), hurry=False)
        try:
            async with aclosing(self.runtime.chunks(response)) as chunks:
                async for chunk in chunks:
                    write(chunk)
        except httpx.TransportError as error:
            raise ServerUnavailable(f"The download from {self.url} broke off ({error}). Start it again.") from None

    async def close(self) -> None:
        try:
            await self.runtime.close()
        finally:
            if self.local_server:
                await self.runtime.offload(self.local_server.close)

    def _request(self, method: str, url: httpx.URL, content: bytes | None, seconds: float) -> httpx.Request:
        timeout = {"connect": CONNECT_SECONDS, "read": seconds, "write": seconds, "pool": None}
        return httpx.Request(method, url, headers=self._headers, content=content, extensions={"timeout": timeout})

    async def _retry(self, send: Callable[[httpx.Request], Awaitable[T]], request: httpx.Request, hurry: bool) -> T:
        failing_since = None
        delay = SHORTEST_DELAY
        warned = False
        while True:
            error: LeadlineError
            try:
                return await send(request)
            except _Busy as busy:
                error, at_least = (
                    ServerUnavailable(f"The server at {self.url} cannot serve now: {busy}"),
                    busy.retry_after,
                )
                patience = HURRY_SECONDS if hurry else self._patience()
                if busy.refusal.status == 500 and not self._has_answered:  # more likely some other kind of server
                    error = busy.refusal
            except httpx.TransportError as fault:
                advice = "" if self._has_answered else " Start a server with `leadline serve`, or check the address."
                error = ServerUnavailable(f"No answer from {self.url} ({str(fault) or type(fault).__name__}).{advice}")
                at_least, patience = 0.0, 0.0 if hurry else self._patience()
            failing_since = failing_since or time.monotonic()
            failing_for = time.monotonic() - failing_since
            left = patience - failing_for
            if left <= 0:
                raise error
            if failing_for > QUIET_SECONDS and not warned:
                log.warning("%s Trying for another %.0f seconds.", error, left)
                warned = True
            await self.runtime.sleep(min(left, at_least + delay * _jitter.uniform(0.5, 1)))
            delay = min(2 * delay, LONGEST_DELAY)

    def _patience(self) -> float:
        if self._retry_seconds is not None:
            return self._retry_seconds
        return OUTAGE_SECONDS if self._has_answered or self._is_expected else FIRST_CONTACT_SECONDS

    async def _exchange(self, request: httpx.Request) -> Json:
        response = await self._open(request)
        fields = await self._read(response)
        if fields is None and response.status_code != 204:
            raise RequestRefused(response.status_code, UNEXPECTED_REPLY, self._describe_stranger(response))
        return fields or {}

    async def _open(self, request: httpx.Request) -> httpx.Response:
        response = await self.runtime.send(request)
        status = response.status_code
        if status < 300:
            self._has_answered = True
            return response
        problem = await self._read(response) or {}
        code, detail = problem.get("code"), problem.get("detail")
        is_stranger = code is None or detail is None
        if is_stranger:
            code, detail = UNEXPECTED_REPLY, self._describe_stranger(response)
        else:
            self._has_answered = True
        refusal = REFUSALS.get(status, RequestRefused)(status, str(code), str(detail))
        if status in OUTAGE_STATUSES:
            self.expect_server()
        # Leadline's own 500 would only come again. A proxy's is as passing as its 502.
        if status in BUSY_STATUSES or (is_stranger and (status == 500 or status in OUTAGE_STATUSES)):
            raise _Busy(refusal, response.headers.get("retry-after", ""))
        raise refusal

    async def _read(self, response: httpx.Response) -> Json | None:
        body = b"".join([chunk async for chunk in self.runtime.chunks(response)])
        try:
            fields = json.loads(body)
        except ValueError:
            return None
        return fields if isinstance(fields, dict) else None

    def _describe_stranger(self, response: httpx.Response) -> str:
        if response.has_redirect_location:
            return f"{self.url} redirects to {response.headers['location']}. Use the server's own address."
        if response.status_code == 413:
            return (
                f"A proxy at {self.url} refuses a request of this size. Raise its limit, nginx's client_max_body_size."
            )
        if response.status_code in OUTAGE_STATUSES:
            return f"a proxy answers HTTP {response.status_code}."
        return f"HTTP {response.status_code} came from {self.url}, but not from Leadline. Check the address."
