"""The commands that pause, resume, stop and delete sessions."""

import sys
from typing import Annotated

import typer

from leadline.cli.display import counted, print_change, print_session, spent, title
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.options import JsonOption, OwnDatabaseOption, SessionArgument, TokenOption, UrlOption
from leadline.cli.sessions.opening import opened
from leadline.cli.terminal import print_json, printable, say


def pause(
    session: SessionArgument,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Hand out no evaluations for now. Workers wait."""
    with opened(session, url, token, database) as found:
        print_change(found.pause(), as_json)


def resume(
    session: SessionArgument,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Go on with a paused session, or try a failed one again.

    The exit code is 1 if it fails again at once.
    """
    with opened(session, url, token, database) as found:
        details = found.resume()
    print_change(details, as_json)
    if details["status"] == "failed":
        raise typer.Exit(ExitCode.FAILED)


def stop(
    session: SessionArgument,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """End a session for good, keeping its answer and history."""
    with opened(session, url, token, database) as found:
        print_session(found.stop(), as_json)


def delete(
    session: SessionArgument,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Remove a session and its history."""
    with opened(session, url, token, database) as found:
        summary = found.summary()
        what = f"{title(summary)} and its {counted(spent(summary), 'evaluation')}"
        if not yes:
            if not sys.stdin.isatty():
                raise CommandError(f"This would delete {what} for good. Add --yes to go ahead.")
            typer.confirm(printable(f"Delete {what} for good?"), abort=True, err=True)
        found.delete()
    if as_json:
        print_json({"deleted": summary["id"]})
    else:
        say(f"Deleted {what}.")
