"""A server's routes."""

import asyncio
import os
import secrets
import socket
from collections.abc import AsyncGenerator, Iterable, Mapping
from typing import Any, Self

import httpx

from leadline_client.address import server_url, transport_to
from leadline_client.connection import FIRST_CONTACT_SECONDS, Connection
from leadline_client.local import LocalServer
from leadline_client.messages import Json, Status, as_list
from leadline_client.runtimes import AsyncioRuntime
from leadline_client.session import AsyncSession


class Routes:
    """What `Client` and `AsyncClient` share."""

    def __init__(self, connection: Connection, worker: str | None) -> None:
        self._connection = connection
        self.url = connection.url
        # Containers share host names and process ids, and leases are told apart by this name alone.
        self.worker = worker or f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"

    def session(self, key: str) -> AsyncSession:
        """The session with this id or name. Nothing is sent until it is used."""
        return AsyncSession(self._connection, key, self.worker)

    async def create(
        self, /, parameters: Iterable[Mapping[str, Any]], budget: int, *, name: str | None = None, **spec: Any
    ) -> AsyncSession:
        """Create a session, or join the one with the same name and spec. `spec` takes the protocol's other fields."""
        parameters = as_list(parameters, "parameters", '{"name": "rate", "min": 0, "max": 10}')
        if name is None:
            name = f"session-{secrets.token_hex(6)}"  # with a name the request is safe to repeat
        body = {"name": name, "parameters": [dict(each) for each in parameters], "budget": budget, **spec}
        return self.session((await self._connection.call("POST", self._connection.locate("sessions"), body))["id"])

    def sessions(self, *, status: Status | None = None, search: str | None = None) -> AsyncGenerator[Json, None]:
        """The summaries of the sessions, newest first."""
        return self._connection.pages("sessions", "sessions", status=status, search=search)

    async def methods(self) -> list[Json]:
        """The methods, each with its cost and when to choose it."""
        return list((await self._connection.call("GET", self._connection.locate("methods")))["methods"])

    async def access(self) -> Json:
        """The `role` of this client's token, and the `session` it is limited to."""
        return await self._connection.call("GET", self._connection.locate("access"))

    async def close(self) -> None:
        """Close the connections, and end the server if it is a local one."""
        await self._connection.close()

    async def _own(self, server: LocalServer) -> None:
        """Take charge of a local server, and free the leases that killed runs left in its database."""
        self._connection.local_server = server
        try:
            async for summary in self.sessions():
                if summary["status"] in ("running", "paused"):
                    async for row in self.session(summary["id"]).evaluations(status="leased", parameters=0):
                        if server.names.is_gone(row["worker"]):
                            await AsyncSession(self._connection, summary["id"], row["worker"]).release([row["id"]])
        except BaseException:
            await self.close()
            raise


class AsyncClient(Routes):
    """A client for asyncio. It takes the same arguments as `Client`."""

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        worker: str | None = None,
        retry_seconds: float | None = None,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        address = server_url(url)
        runtime = AsyncioRuntime(transport or transport_to(address, httpx.AsyncHTTPTransport))
        super().__init__(Connection(runtime, address, token, retry_seconds), worker)

    @classmethod
    async def local(cls, database: str | os.PathLike[str] | None = None, *, token: str | None = None) -> Self:
        """Start a private server that lasts until the client is closed. See `Client.local`."""
        starting = asyncio.create_task(asyncio.to_thread(LocalServer, database))
        try:
            server = await asyncio.shield(starting)
        except asyncio.CancelledError:
            await asyncio.to_thread((await starting).close)
            raise
        client = cls(server.url, token=token, worker=server.names.own, retry_seconds=FIRST_CONTACT_SECONDS)
        await client._own(server)
        return client

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
