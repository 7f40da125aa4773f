"""The dashboard's files, which the server hands out and a report carries."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

PLOTLY = "plotly.min.js"
# Not left to `mimetypes`, which on Windows believes the registry.
TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


@cache
def files() -> dict[str, Path]:
    """By their paths within the dashboard."""
    folder = Path(__file__).parent
    found = {file.relative_to(folder).as_posix(): file for file in folder.rglob("*") if file.suffix in TYPES}
    plotly = find_spec("plotly")  # importing it would take time and memory
    if plotly is not None and plotly.origin is not None:
        found[PLOTLY] = Path(plotly.origin).with_name("package_data") / PLOTLY
    return found
