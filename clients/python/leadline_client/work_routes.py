"""The routes that a worker needs: ask, tell, renew and release."""

import secrets
from collections.abc import Iterable
from urllib.parse import quote

from leadline_client.connection import Connection
from leadline_client.messages import Json, Reply, Result


def session_path(key: str) -> str:
    # Dots are escaped too, or "." and ".." would be read as steps of the path.
    return "sessions/" + quote(key, safe="", errors="replace").replace(".", "%2E")


def new_ask(count: int, wait: float, names: bool = True, lease_seconds: float | None = None) -> Json:
    """An ask that gets the same evaluations however often it is sent."""
    asking = {"count": count, "wait": wait, "names": names, "request_id": secrets.token_hex(8)}
    return asking if lease_seconds is None else {**asking, "lease_seconds": lease_seconds}


class WorkRoutes:
    def __init__(self, connection: Connection, key: str, worker: str) -> None:
        self.runtime = connection.runtime
        self._connection = connection
        self._worker = worker
        self._path = session_path(key)
        self._ask_url = connection.locate(f"{self._path}/ask")
        self._tell_url = connection.locate(f"{self._path}/tell")

    async def summary(self) -> Json:
        return await self._connection.call("GET", self._connection.locate(f"{self._path}/summary"))

    async def ask(self, asking: Json) -> Reply:
        body = {**asking, "worker": self._worker}
        return Reply._from_json(await self._connection.call("POST", self._ask_url, body, wait=asking["wait"]))

    async def tell(self, results: list[Result], asking: Json | None, *, hurry: bool = False) -> Reply:
        body: Json = {"results": results, "worker": self._worker}
        if asking:
            body["ask"] = asking
        wait = asking["wait"] if asking else 0
        return Reply._from_json(await self._connection.call("POST", self._tell_url, body, wait=wait, hurry=hurry))

    async def change_leases(self, action: str, ids: Iterable[int], *, hurry: bool = False) -> Json:
        url = self._connection.locate(f"{self._path}/{action}")
        return await self._connection.call("POST", url, {"ids": list(ids), "worker": self._worker}, hurry=hurry)
