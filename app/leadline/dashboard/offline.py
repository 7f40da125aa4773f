"""Packs the dashboard's own code and one session's data into a single page that needs no server."""

import html
import json
import posixpath
import re
from base64 import b64encode
from collections.abc import Mapping
from hashlib import sha256
from typing import Any
from urllib.parse import quote

from leadline.dashboard import PLOTLY, files

_ENTRY = "report/main.js"
_IMPORT = re.compile(r'(?<= from ")\.\.?/[\w./-]+\.js(?=";$)', re.MULTILINE)
_STYLESHEET = re.compile(r'rel="stylesheet" href="assets/([^"]+)"')
# The browser itself then keeps the page from reaching any host, and from running any script but these.
_POLICY = "default-src 'none'; script-src data: {hashes}; style-src 'unsafe-inline'; img-src data: blob:"
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · Leadline report</title>
<link rel="icon" href="{icon}">
<style>{styles}</style>
<script type="importmap">{imports}</script>
</head>
<body>
<header id="masthead"></header>
<main id="page" tabindex="-1">
<h1>{title}</h1>
<pre>{answer}</pre>
<p class="hint">The charts and tables appear in a browser from 2024 or later, with JavaScript.</p>
</main>
<div id="toast" role="status"></div>
<script type="application/json" id="snapshot">{snapshot}</script>
<script type="text/plain" id="plotly">{plotly}</script>
<script type="module">{start}</script>
</body>
</html>
"""


def page(title: str, answer: str, snapshot: Mapping[str, Any]) -> str:
    """`answer` is plain text for readers that run no scripts. report/snapshot.js reads the `snapshot`."""
    scripts = {
        "imports": json.dumps({"imports": _modules()}),
        "plotly": _text(PLOTLY),
        "start": f'import "{_ENTRY}";',
    }
    hashes = " ".join(f"'sha256-{b64encode(sha256(each.encode()).digest()).decode()}'" for each in scripts.values())
    return _PAGE.format(
        policy=_POLICY.format(hashes=hashes),
        title=html.escape(title),
        answer=html.escape(answer),
        icon=_data_url("image/svg+xml", _text("icon.svg")),
        styles="".join(map(_text, _STYLESHEET.findall(_text("index.html")))),
        # No text of a user's can then end the element, or open a comment in it.
        snapshot=json.dumps(snapshot, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        **scripts,
    )


def _modules() -> dict[str, str]:
    """The entry and all that it imports. A data URL has no folder, so relative imports become names of this map."""
    modules: dict[str, str] = {}

    def add(name: str) -> str:
        if name not in modules:
            modules[name] = ""
            folder = posixpath.dirname(name)
            source = _IMPORT.sub(lambda path: add(posixpath.normpath(posixpath.join(folder, path[0]))), _text(name))
            modules[name] = _data_url("text/javascript", source)
        return name

    add(_ENTRY)
    return modules


def _text(name: str) -> str:
    return files()[name].read_text(encoding="utf-8")


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};charset=utf-8,{quote(text, safe='=,;:(){}[]/')}"
