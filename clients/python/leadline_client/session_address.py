"""Where a session's routes are."""

from typing import Any
from urllib.parse import quote

import httpx

from leadline_client.connection import Connection
from leadline_client.errors import InvalidRequest, NotFound


class SessionAddress:
    def __init__(self, connection: Connection, key: str) -> None:
        self._connection = connection
        self._key = key
        self._known: dict[str, httpx.URL] = {}  # parsing a URL costs as much as the rest of a small tell

    async def url(self, route: str = "", **query: Any) -> httpx.URL:
        if query or "/" in self._key:
            return self._connection.locate(await self.path() + route, **query)
        if route not in self._known:
            self._known[route] = self._connection.locate(await self.path() + route)
        return self._known[route]

    async def path(self) -> str:
        key = await self._id() if "/" in self._key else self._key
        # Dots are escaped too, or "." and ".." would be read as steps of the path.
        return "sessions/" + quote(key, safe="", errors="replace").replace(".", "%2E")

    async def _id(self) -> str:
        """A proxy may decode a name's slashes, and then `a/../b` or `a/summary` would lead to another session."""
        try:
            listed = await self._connection.call("GET", self._connection.locate("sessions", name=self._key))
        except InvalidRequest:  # a server of the first release has no such search
            return self._key
        if not listed["sessions"]:
            raise NotFound(404, "session_not_found", f"There is no session {self._key!r}. `leadline list` lists them.")
        return str(listed["sessions"][0]["id"])
