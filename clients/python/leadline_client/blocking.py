"""The blocking client: the methods of the asynchronous one, run to their end."""

import functools
import os
from collections.abc import AsyncGenerator, Callable, Coroutine, Iterator
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import httpx

from leadline_client.address import server_url, transport_to
from leadline_client.client import Routes
from leadline_client.connection import FIRST_CONTACT_SECONDS, Connection
from leadline_client.local import LocalServer
from leadline_client.runtimes import BlockingRuntime, complete
from leadline_client.session import AsyncSession

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")


def _wrap(method: Callable[Concatenate[Any, P], T], finish: Callable[[T], R]) -> Callable[Concatenate[Any, P], R]:
    """A method with the same arguments, which calls `method` on `self._core` and hands what comes to `finish`."""

    @functools.wraps(method)
    def wrapper(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> R:
        return finish(method(self._core, *args, **kwargs))

    return wrapper


def _iterate(rows: AsyncGenerator[T, None]) -> Iterator[T]:
    try:
        while True:
            yield complete(anext(rows))
    except StopAsyncIteration:
        return
    finally:
        complete(rows.aclose())


class Session:
    """A session on a server. Get one from `Client.create` or `Client.session`."""

    def __init__(self, core: AsyncSession) -> None:
        self._core = core
        self.key = core.key

    optimize = _wrap(AsyncSession.optimize, complete)
    ask = _wrap(AsyncSession.ask, complete)
    tell = _wrap(AsyncSession.tell, complete)
    renew = _wrap(AsyncSession.renew, complete)
    release = _wrap(AsyncSession.release, complete)
    summary = _wrap(AsyncSession.summary, complete)
    details = _wrap(AsyncSession.details, complete)
    recommendation = _wrap(AsyncSession.recommendation, complete)
    update = _wrap(AsyncSession.update, complete)
    add_measurements = _wrap(AsyncSession.add_measurements, complete)
    exclude = _wrap(AsyncSession.exclude, complete)
    pause = _wrap(AsyncSession.pause, complete)
    resume = _wrap(AsyncSession.resume, complete)
    stop = _wrap(AsyncSession.stop, complete)
    delete = _wrap(AsyncSession.delete, complete)
    iterations = _wrap(AsyncSession.iterations, _iterate)
    evaluations = _wrap(AsyncSession.evaluations, _iterate)
    history = _wrap(AsyncSession.history, complete)
    failures = _wrap(AsyncSession.failures, _iterate)
    export = _wrap(AsyncSession.export, complete)
    loops = _wrap(AsyncSession.loops, complete)
    workers = _wrap(AsyncSession.workers, complete)
    hessian = _wrap(AsyncSession.hessian, complete)
    profiles = _wrap(AsyncSession.profiles, complete)
    contour = _wrap(AsyncSession.contour, complete)
    fit = _wrap(AsyncSession.fit, complete)


def _created(creating: Coroutine[Any, Any, AsyncSession]) -> Session:
    return Session(complete(creating))


class Client:
    """A client of the server at `url`. Threads may share it.

    `url` and `token` default to LEADLINE_URL and LEADLINE_TOKEN. `worker` is the name that leases are held under.
    A request that gets no answer is repeated for `retry_seconds`: by default for 10 minutes, or for 10 seconds while
    nothing shows that there is a server at this address.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        worker: str | None = None,
        retry_seconds: float | None = None,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        address = server_url(url)
        runtime = BlockingRuntime(transport or transport_to(address, httpx.HTTPTransport))
        self._core = Routes(Connection(runtime, address, token, retry_seconds), worker)
        self.url = self._core.url
        self.worker = self._core.worker

    @classmethod
    def local(cls, database: str | os.PathLike[str] | None = None, *, token: str | None = None) -> Self:
        """Start a private server that lasts until the client is closed. This needs the package `leadline`.

        With a `database` file, named sessions go on where an earlier run left them. Without one, nothing is kept.
        """
        server = LocalServer(database)
        client = cls(server.url, token=token, worker=server.names.own, retry_seconds=FIRST_CONTACT_SECONDS)
        complete(client._core._own(server))
        return client

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    create = _wrap(Routes.create, _created)
    session = _wrap(Routes.session, Session)
    sessions = _wrap(Routes.sessions, _iterate)
    methods = _wrap(Routes.methods, complete)
    access = _wrap(Routes.access, complete)
    close = _wrap(Routes.close, complete)
