"""The dashboard's files. They hold no data, so they take no token."""

import gzip
from functools import cache
from hashlib import blake2b
from pathlib import Path

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from leadline.api.route import GuardedRoute, needs
from leadline.dashboard import TYPES, files

router = APIRouter(include_in_schema=False, route_class=GuardedRoute)

# Plotly sets inline styles.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"


@router.api_route("/", methods=["GET", "HEAD"], openapi_extra=needs("anyone"))
def page(request: Request) -> Response:
    return asset(request, "index.html")


@router.api_route("/assets/{name:path}", methods=["GET", "HEAD"], openapi_extra=needs("anyone"))
def asset(request: Request, name: str) -> Response:
    file = files().get(name)  # only what is listed is served, so no path can lead outside
    if file is None:
        raise HTTPException(404)
    content, compressed, tag = _load(file, file.stat().st_mtime_ns)
    headers = {"ETag": tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding", "Content-Security-Policy": _POLICY}
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        content, headers["Content-Encoding"] = compressed, "gzip"
    return Response(content, headers=headers, media_type=TYPES[file.suffix])


@cache
def _load(file: Path, modified: int) -> tuple[bytes, bytes, str]:
    content = file.read_bytes()
    return content, gzip.compress(content, 1), f'W/"{blake2b(content, digest_size=8).hexdigest()}"'
