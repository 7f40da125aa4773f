"""One session's routes."""

import os
import secrets
from collections.abc import AsyncGenerator, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import aclosing, suppress
from typing import IO, Any, Literal

from leadline_client.columns import Columns, is_flat
from leadline_client.connection import Connection
from leadline_client.downloads import format_of, writing_to
from leadline_client.errors import LeadlineError, NotFound
from leadline_client.messages import Json, Reply, Result, as_list
from leadline_client.recommendation import Recommendation
from leadline_client.session_address import SessionAddress
from leadline_client.simulations import Simulations, Simulator
from leadline_client.work_routes import WorkRoutes, new_ask
from leadline_client.worker import Worker


class AsyncSession:
    """A session on a server. Get one from `AsyncClient.create` or `AsyncClient.session`."""

    def __init__(self, connection: Connection, key: str, worker: str) -> None:
        if not key:
            raise LeadlineError("The name of the session is empty.")
        self.key = key
        self._connection = connection
        self._worker = worker
        self._address = SessionAddress(connection, key)
        self._work = WorkRoutes(connection, self._address, worker)

    async def optimize(
        self, simulator: Simulator, *, jobs: int | None = None, executor: Executor | None = None
    ) -> Recommendation:
        """Work on the session until it ends, and return its recommendation.

        `simulator` takes an `Evaluation` and returns its value, gradient or dict of outputs. If it raises, the attempt
        has failed. `jobs` evaluations run at once, on `executor` if one is given and otherwise in threads.
        """
        self._connection.expect_server()  # a worker may well start during an outage
        details = await self.details()
        if jobs is None:
            jobs = 1 if executor is None else details["parallelism"] or os.cpu_count() or 1
        # By id, so that results never reach a later session that took the same name.
        session = AsyncSession(self._connection, details["id"], self._worker)
        await Worker(session._work, Simulations(self._connection.runtime, simulator, jobs, executor), details).work()
        return await session.recommendation()

    async def ask(
        self, count: int = 1, *, wait: float = 0, names: bool = True, lease_seconds: float | None = None
    ) -> Reply:
        """Lease up to `count` evaluations, waiting up to `wait` seconds for the first."""
        return await self._work.ask(new_ask(count, wait, names, lease_seconds))

    async def tell(
        self,
        results: Iterable[Result],
        *,
        ask: int = 0,
        wait: float = 0,
        names: bool = True,
        lease_seconds: float | None = None,
    ) -> Reply:
        """Report results, and in the same request `ask` for up to that many new evaluations."""
        results = as_list(results, "results", "evaluation.result(value)")
        return await self._work.tell(results, new_ask(ask, wait, names, lease_seconds) if ask else None)

    async def renew(self, ids: Iterable[int]) -> Json:
        """Extend leases. The reply lists the `renewed` and the `lost`."""
        return await self._work.change_leases("renew", ids)

    async def release(self, ids: Iterable[int]) -> Json:
        """Give leases back, at no cost in attempts. The reply lists the `released`."""
        return await self._work.change_leases("release", ids)

    async def summary(self) -> Json:
        """Status and progress, in a size that does not depend on the number of parameters."""
        return await self._work.summary()

    async def details(self) -> Json:
        """The summary with the iterate `x`, the `spec`, its `changes` and the `recommendation`."""
        return await self._get("")

    async def recommendation(self) -> Recommendation:
        """The answer to use now."""
        return Recommendation._from_details(await self.details())

    async def update(
        self,
        *,
        budget: int | None = None,
        parallelism: int | Literal["default"] | None = None,
        lease_seconds: float | None = None,
        parameters: Iterable[Mapping[str, Any]] | None = None,
        validation: int | Literal["default"] | None = None,
        stop: Mapping[str, Any] | None = None,
        constraints: Iterable[str] | None = None,
    ) -> Json:
        """Change the fields that are given, and return the details.

        `parameters` holds new bounds, as in `[{"name": "rate", "max": 40}]`. `constraints` replaces the whole list.
        `"default"` puts `parallelism` or `validation` back as if it had never been given.
        """
        fields = {
            "budget": budget,
            "parallelism": parallelism,
            "lease_seconds": lease_seconds,
            "parameters": None if parameters is None else as_list(parameters, "parameters", '{"name": "a", "max": 9}'),
            "validation": validation,
            "stop": stop,
            "constraints": None if constraints is None else as_list(constraints, "constraints", '"wait <= 5"'),
        }
        given: Json = {name: value for name, value in fields.items() if value is not None}
        given |= {name: None for name in ("parallelism", "validation") if fields[name] == "default"}
        return await self._connection.call("PATCH", await self._address.url(), given)

    async def add_measurements(self, rows: Any, *, request_id: str | None = None) -> Json:
        """Add runs that were made elsewhere, at no cost in budget. If one row is refused, none is added.

        A row is the protocol's, as in `{"params": {"rate": 5.4}, "value": 3.2}`, or flat as `history` gives it, as in
        `{"rate": 5.4, "value": 3.2}`. A data frame of flat rows will do. The same `request_id` adds its rows once.
        """
        if hasattr(rows, "columns") and hasattr(rows, "to_dict"):
            rows = rows.to_dict("records")
        rows = as_list(rows, "rows", '{"x": [5.4], "value": 3.2}')
        if not all(isinstance(row, Mapping) for row in rows):
            raise TypeError('Each row must be a dict, such as {"x": [5.4], "value": 3.2}.')
        if any(map(is_flat, rows)):
            rows = Columns(await self.details()).measurements(rows)
        upload = {"request_id": request_id or secrets.token_hex(8), "total": len(rows)}

        async def send(part: Sequence[Json], first: int) -> Json:
            return await self._post("/measurements", {**upload, "first": first, "measurements": part})

        return (await self._connection.limits.in_parts(rows, send))[-1]

    async def exclude(self, ids: Iterable[int]) -> Json:
        """Let these results count for nothing. They stay in the history, marked."""
        return await self._post("/exclude", {"ids": as_list(ids, "ids", "290")})

    async def pause(self) -> Json:
        """Hand out nothing until resumed, and return the details. Results are still taken."""
        return await self._post("/pause")

    async def resume(self) -> Json:
        """Go on after a pause, or try a failed session's last step again, and return the details."""
        return await self._post("/resume")

    async def stop(self) -> Json:
        """End the session for good, and return the details."""
        return await self._post("/stop")

    async def delete(self) -> None:
        """Remove the session and its history."""
        found = SessionAddress(self._connection, (await self.summary())["id"])
        with suppress(NotFound):  # it was there a moment ago, so this answers a repeat whose first reply was lost
            await self._connection.call("DELETE", await found.url())

    def iterations(
        self,
        *,
        after: int | None = None,
        thin: int | None = None,
        first_parameter: int | None = None,
        parameters: int | None = None,
    ) -> AsyncGenerator[Json, None]:
        """The state after each inner loop, or after `thin` of them, spread evenly."""
        return self._rows("iterations", after=after, thin=thin, first_parameter=first_parameter, parameters=parameters)

    def evaluations(
        self,
        *,
        status: Literal["waiting", "leased", "done", "failed"] | None = None,
        after: int | None = None,
        thin: int | None = None,
        first_parameter: int | None = None,
        parameters: int | None = None,
        outputs: bool = True,
    ) -> AsyncGenerator[Json, None]:
        """The evaluations that were imported or handed out, oldest first. `outputs=False` leaves their outputs out."""
        shown = {"first_parameter": first_parameter, "parameters": parameters, "outputs": None if outputs else "false"}
        return self._rows("evaluations", status=status, after=after, thin=thin, **shown)

    async def history(self) -> list[Json]:
        """The evaluations as flat rows with a column for each parameter and output, ready for `pandas.DataFrame`."""
        columns = Columns(await self.details())
        return [columns.row(evaluation) async for evaluation in self.evaluations()]

    def failures(
        self, *, first_parameter: int | None = None, parameters: int | None = None
    ) -> AsyncGenerator[Json, None]:
        """The failed attempts, newest first."""
        return self._rows("failures", first_parameter=first_parameter, parameters=parameters)

    async def export(
        self, file: str | os.PathLike[str] | IO[bytes] | IO[str], *, format: Literal["csv", "jsonl"] | None = None
    ) -> None:
        """Stream every evaluation to a path or an open file. The format is CSV, unless the path ends in .jsonl."""
        url = await self._address.url("/evaluations", format=format or format_of(file))
        with writing_to(file) as write:
            await self._connection.download(url, write)

    async def loops(self) -> list[Json]:
        """The open inner loops, each with its oldest leases."""
        return list((await self._get("/loops"))["loops"])

    async def workers(self, *, limit: int | None = None) -> list[Json]:
        """The workers, last seen first."""
        return list((await self._get("/workers", limit=limit))["workers"])

    async def hessian(
        self, *, first_parameter: int | None = None, parameters: int | None = None, spectrum: bool = False
    ) -> Json:
        """The estimate as `matrix` or `diagonal`, with its `eigenvalues` if `spectrum` is set."""
        return await self._get("/hessian", first_parameter=first_parameter, parameters=parameters, spectrum=spectrum)

    async def profiles(self, *, first: int | None = None, count: int | None = None) -> Json:
        """The fitted objective against each of `count` parameters from the `first`, through the recommendation."""
        return await self._get("/profiles", first=first, count=count)

    async def contour(self, x: str, y: str) -> Json:
        """The fitted objective on a grid of the two parameters with these names."""
        return await self._get("/contour", x=x, y=y)

    async def fit(self) -> Json:
        """For a calibration, the targets beside the simulated outputs at the start and at the answer."""
        return await self._get("/fit")

    async def _get(self, route: str, **query: Any) -> Json:
        return await self._connection.call("GET", await self._address.url(route, **query))

    async def _post(self, route: str, body: Json | None = None) -> Json:
        return await self._connection.call("POST", await self._address.url(route), body)

    async def _rows(self, table: str, **query: Any) -> AsyncGenerator[Json, None]:
        async with aclosing(self._connection.pages(f"{await self._address.path()}/{table}", table, **query)) as rows:
            async for row in rows:
                yield row
