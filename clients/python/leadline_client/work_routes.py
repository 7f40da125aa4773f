"""The routes that a worker needs: ask, tell, renew and release."""

import secrets
from collections.abc import Iterable, Sequence

from leadline_client.connection import Connection
from leadline_client.messages import Json, Reply, Result
from leadline_client.session_address import SessionAddress


def new_ask(count: int, wait: float, names: bool = True, lease_seconds: float | None = None) -> Json:
    """An ask that gets the same evaluations however often it is sent."""
    asking = {"count": count, "wait": wait, "names": names, "request_id": secrets.token_hex(8)}
    return asking if lease_seconds is None else {**asking, "lease_seconds": lease_seconds}


class WorkRoutes:
    def __init__(self, connection: Connection, address: SessionAddress, worker: str) -> None:
        self.runtime = connection.runtime
        self._connection = connection
        self._limits = connection.limits
        self._worker = worker
        self._address = address

    async def summary(self) -> Json:
        return await self._connection.call("GET", await self._address.url("/summary"))

    async def ask(self, asking: Json) -> Reply:
        async def send(*_: object) -> Json:
            body = {**self._limits.fit(asking), "worker": self._worker}
            return await self._connection.call("POST", await self._address.url("/ask"), body, wait=body["wait"])

        [reply] = await self._limits.in_parts((), send)
        return Reply._from_json(reply)

    async def tell(self, results: list[Result], asking: Json | None, *, hurry: bool = False) -> Reply:
        """Results that are too much for one request go in several, and the last one asks."""

        async def send(part: Sequence[Result], first: int) -> Json:
            body: Json = {"results": part, "worker": self._worker}
            if asking and first + len(part) == len(results):
                body["ask"] = self._limits.fit(asking)
            wait = body["ask"]["wait"] if "ask" in body else 0
            return await self._connection.call("POST", await self._address.url("/tell"), body, wait=wait, hurry=hurry)

        return Reply._from_json(_merged(await self._limits.in_parts(results, send)))

    async def change_leases(self, action: str, ids: Iterable[int], *, hurry: bool = False) -> Json:
        url = await self._address.url(f"/{action}")

        async def send(part: Sequence[int], _: int) -> Json:
            return await self._connection.call("POST", url, {"ids": part, "worker": self._worker}, hurry=hurry)

        return _merged(await self._limits.in_parts(list(ids), send))


def _merged(replies: list[Json]) -> Json:
    """The last reply, with the lists of them all."""
    lists = [name for name, value in replies[-1].items() if isinstance(value, list)]
    return replies[-1] | {name: [item for reply in replies for item in reply.get(name, ())] for name in lists}
