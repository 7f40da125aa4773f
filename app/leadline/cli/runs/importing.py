"""The `import` command."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from leadline.cli.display import counted, title
from leadline.cli.errors import CommandError
from leadline.cli.files import quoted
from leadline.cli.options import EncodingOption, JsonOption, OwnDatabaseOption, SessionArgument, TokenOption, UrlOption
from leadline.cli.sessions.opening import opened
from leadline.cli.terminal import print_json, say


def import_runs(
    session: SessionArgument,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="CSV, .xlsx or JSON with a run a row; - is standard input.")
    ],
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="NAME=TITLE", help="The table's own title for a column. May be repeated."),
    ] = None,
    repeats: Annotated[
        bool, typer.Option("--repeats", help="Also add rows that equal a run which the session has already.")
    ] = False,
    encoding: EncodingOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add earlier runs to a session, at no cost in budget.

    The table has a column for each parameter, and `value` or the outputs. An export of any session will do.
    If any row is in doubt nothing is added, and a file may be imported again as it grows.
    """
    from leadline.cli.runs.measurements import add_runs

    renamed = dict(map(_renaming, columns or ()))
    with opened(session, url, token, database, encoding=encoding) as found:
        counts = add_runs(found, files, encoding, renamed=renamed, repeats=repeats)
        summary = found.summary()
    if as_json:
        print_json({"session": summary["id"], **asdict(counts)})
        return
    sentences = [f"Added {counted(counts.added, 'run')} to {title(summary)}."]
    if counts.known:
        sentences.append(f"It had {counts.known:,} of the rows already; --repeats adds those too.")
    if counts.added and summary["status"] == "finished":
        sentences.append("It has finished, and searches on only with a larger budget.")
    say(" ".join(sentences))


def _renaming(pair: str) -> tuple[str, str]:
    ours, _, theirs = (part.strip() for part in pair.partition("="))
    if not ours or not theirs:
        raise CommandError(f"--column takes two titles, as in --column value=cost, and got {quoted(pair)}.")
    return ours, theirs
