"""The arguments and options that commands share, and the client they lead to."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.cli.errors import CommandError

if TYPE_CHECKING:
    from leadline_client import Client

# Someone is waiting at the terminal, so an absent server is reported soon.
RETRY_SECONDS = 2.0


def _not_a_file(url: str | None) -> str | None:
    if url and os.path.isfile(url):
        raise CommandError(f"--url takes a server's address. For a file, start `leadline serve --database {url}`.")
    return url


SessionArgument = Annotated[str, typer.Argument(metavar="SESSION", help="The session's name or id.")]
UrlOption = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        callback=_not_a_file,
        help="The server. By default LEADLINE_URL, or else http://127.0.0.1:8765.",
    ),
]
TokenOption = Annotated[
    str | None,
    typer.Option("--token", metavar="TOKEN", help="By default LEADLINE_TOKEN, which other users cannot see."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def connect(
    url: str | None, token: str | None, *, worker: str | None = None, retry_seconds: float | None = RETRY_SECONDS
) -> "Client":
    from leadline_client import Client

    return Client(url, token=token, worker=worker, retry_seconds=retry_seconds)
