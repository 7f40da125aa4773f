"""Keeps a session's name in one segment of a path, though it may hold slashes. The route decodes it."""

from urllib.parse import unquote

from fastapi.routing import APIRoute

from leadline.api.routes import history, sessions, work

_SESSIONS = "/v1/sessions/"
_ACTIONS = frozenset(
    route.path.rpartition("/")[2]
    for part in (work, sessions, history)
    for route in part.router.routes
    if isinstance(route, APIRoute) and route.path.startswith(_SESSIONS + "{session}/")
)


def routable(method: str, path: str, raw_path: bytes) -> str:
    """A proxy that rewrites paths, as nginx does under a sub-path, decodes `%2F`. So slashes may also come bare."""
    if b"%" in raw_path:
        segments = (unquote(segment) for segment in raw_path.split(b"/"))
        path = "/".join(segment.replace("%", "%25").replace("/", "%2F") for segment in segments)
    path = path.rstrip("/") or "/"
    if not path.startswith(_SESSIONS):
        return path
    name, _, action = path.removeprefix(_SESSIONS).rpartition("/")
    if name and action in _ACTIONS:
        return f"{_SESSIONS}{name.replace('/', '%2F')}/{action}"
    if name and method != "POST":  # a session itself takes no POST, so that is a misspelt action
        return f"{_SESSIONS}{name.replace('/', '%2F')}%2F{action}"
    return path
