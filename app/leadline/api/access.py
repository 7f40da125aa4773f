"""Who may do what."""

import ipaddress
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.requests import Request

from leadline.service.reading.catalog import Catalog
from leadline.service.schemas.errors import Refusal, SessionNotFound, quoted
from leadline.service.token_cache import TokenCache
from leadline.service.tokens import digest
from leadline.storage.errors import StorageError
from leadline.storage.rows import Role

log = logging.getLogger(__name__)

_RANK: dict[Role, int] = {"viewer": 0, "worker": 1, "admin": 2}
# What proxies, tunnels and load balancers add: Forwarded, Via, X-Forwarded-For and its kin, X-Real-IP, and the like.
_PROXY_HEADER = re.compile(rb"forwarded|^via$|^x-original-|(real|client|connecting)-?ip|^x-envoy-|^tailscale-")
_MAKE_A_TOKEN = "Make one on the server with `leadline token create NAME --role admin` and the same --database."


@dataclass(frozen=True, slots=True)
class Access:
    role: Role
    session: str | None = None  # the id or name of the only session allowed


class Authorizer:
    def __init__(self, catalog: Catalog, *, local: bool) -> None:
        self._catalog = catalog
        self._tokens = TokenCache(catalog)
        self._local = local
        self._warned = False

    async def admit(self, request: Request, role: Role, session: str | None) -> Access:
        with hiding_database_errors():
            tokens = await self._tokens.current()
        if self._local and not tokens:
            self._check_direct(request)
            return Access("admin")
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise Refusal("unauthorized", "This server needs a token. Send the header `Authorization: Bearer TOKEN`.")
        known = tokens.get(digest(token.strip()))
        if known is None:
            raise Refusal("unauthorized", "The token is unknown or revoked. `leadline token create` makes a new one.")
        if _RANK[known.role] < _RANK[role]:
            raise Refusal("forbidden", f"This takes the role {role}, and the token has the role {known.role}.")
        access = Access(known.role, known.session)
        if session is not None:
            await self.check_session(access, session)
        return access

    async def check_session(self, access: Access, reference: str | None) -> None:
        if access.session not in (None, reference) and not (reference and await self._is_alias(access, reference)):
            raise session_limit_refusal(access)

    def _check_direct(self, request: Request) -> None:
        """A proxy on this machine connects from loopback on behalf of anyone."""
        for name, _ in request.scope["headers"]:
            if _PROXY_HEADER.search(name):
                raise Refusal(
                    "unauthorized",
                    f"The request came through a proxy (it has the header {quoted(name.decode('latin-1'))}), so it "
                    f"needs a token, and this server has none yet. {_MAKE_A_TOKEN}",
                )
        # A bare proxy_pass of nginx adds no header. It speaks HTTP/1.0, but so may a local script.
        if request.scope["http_version"] == "1.0" and not self._warned:
            self._warned = True
            log.warning(
                "A request came in HTTP/1.0, as from nginx. If a proxy leads here, everyone who reaches it is an "
                f"admin until there is a token. {_MAKE_A_TOKEN}"
            )

    async def _is_alias(self, access: Access, reference: str) -> bool:
        """Whether the token knows the session by its id and the request by its name, or the other way round."""
        try:
            # The tables are asked, because a name may have passed to a newer session.
            return await self._catalog.read_session(reference, lambda tx, _, row: access.session in (row.id, row.name))
        except SessionNotFound:
            return False


@contextmanager
def hiding_database_errors() -> Iterator[None]:
    """For callers who have shown no token: a database's error may name its host and user."""
    try:
        yield
    except StorageError:
        raise Refusal("database_unavailable", "The database is not available. The server's log says why.") from None


def session_limit_refusal(access: Access) -> Refusal:
    return Refusal("forbidden", f"The token is limited to the session {quoted(access.session)}.")


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check_host_and_origin(host: str, origin: str | None, allowed_hosts: frozenset[str]) -> None:
    """Keeps web pages away from a local server: one that points its own name here, or posts here from its site."""
    if host and not _is_ours(host, allowed_hosts):
        raise Refusal(
            "foreign_host", f"Host: {quoted(host)} is not a name of this server. If it is, serve with --allow-host."
        )
    if origin is None:
        return
    site = origin.partition("://")[2].lower()
    if not site or (site != host.lower() and _hostname(site) not in allowed_hosts):
        raise Refusal("foreign_origin", f"Origin: a page from {quoted(origin)} may not use this server.")


def _is_ours(host: str, allowed_hosts: frozenset[str]) -> bool:
    name = _hostname(host)
    return is_loopback(name) or name in allowed_hosts


def _hostname(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
