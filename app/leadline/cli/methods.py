"""`leadline methods`."""

import os
import shutil
import textwrap
from typing import Annotated

import typer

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
        from leadline.service.methods import listing

        rows = listing()
    if as_json:
        print_json(rows)
        return
    width = min(shutil.get_terminal_size().columns, 120)
    for row in rows:
        say(f"{row['name']}  (order {row['order']}; {row['measures']}s an iteration: {row['cost']})")
        for text in (row["use_when"], f"Options: {', '.join(row['options']) or 'none'}."):
            say(textwrap.fill(text, width, initial_indent="    ", subsequent_indent="    "))
