"""`leadline methods`."""

import os
import shutil
import textwrap
from typing import Annotated

import typer

from leadline.cli.display import Json
from leadline.cli.options import JsonOption, TokenOption, connect
from leadline.cli.terminal import print_json, say


def methods(
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="Ask this server. By default LEADLINE_URL, or else none.")
    ] = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the methods, with their cost and when to choose them."""
    if url or os.environ.get("LEADLINE_URL"):
        with connect(url, token) as client:
            rows = client.methods()
    else:
        rows = _installed_methods()
    if as_json:
        print_json(rows)
        return
    width = min(shutil.get_terminal_size().columns, 120)
    for row in rows:
        say(f"{row['name']}  (order {row['order']}; {row['measures']}s an iteration: {row['cost']})")
        for text in (row["use_when"], f"Options: {', '.join(row['options']) or 'none'}."):
            say(textwrap.fill(text, width, initial_indent="    ", subsequent_indent="    "))


def _installed_methods() -> list[Json]:
    from leadline.optimize.methods import METHODS

    fields = ("order", "measures", "cost", "use_when", "options")
    return [{"name": name} | {field: getattr(recipe, field) for field in fields} for name, recipe in METHODS.items()]
