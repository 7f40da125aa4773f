"""The arguments and options that commands share, and the client they lead to."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.cli.errors import CommandError

if TYPE_CHECKING:
    from leadline_client import Client

# Someone is waiting at the terminal, so an absent server is reported soon.
RETRY_SECONDS = 2.0
BY_HAND = "by-hand"


def _not_a_file(url: str | None) -> str | None:
    if url and os.path.isfile(url):
        raise CommandError(f"--url takes a server's address. For a file, write --database {shlex.quote(url)}.")
    return url


SessionArgument = Annotated[str, typer.Argument(metavar="SESSION", help="The session's name or id, or its study file.")]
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
StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, in TOML or JSON.")]
EncodingOption = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The code page of files that are not Unicode, such as cp1251."),
]
OutputOption = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="The file to write. By default standard output.")
]
OwnDatabaseOption = Annotated[
    str | None,
    typer.Option("--database", metavar="PATH", help="Work on this database, such as a study's own, with no server."),
]
WorkerOption = Annotated[
    str, typer.Option("--worker", metavar="NAME", help="Who holds the leases. Give each person a name of their own.")
]
DecimalCommaOption = Annotated[
    bool, typer.Option("--decimal-comma", help="Write 1,5 and semicolons, for spreadsheets that are set to them.")
]


def connect(url: str | None, token: str | None, *, worker: str | None = None, patient: bool = False) -> "Client":
    """A `patient` client waits out a restart of the server, as a worker does."""
    from leadline_client import Client

    return Client(url, token=token, worker=worker, retry_seconds=None if patient else RETRY_SECONDS)
