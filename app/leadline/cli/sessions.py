"""The commands that read and steer sessions."""

import json
import sys
import time
from collections.abc import Iterator
from enum import StrEnum
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.cli.display import Json, counted, duration, number, print_session, print_state, spent, title
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.options import JsonOption, SessionArgument, TokenOption, UrlOption, connect
from leadline.cli.terminal import note, print_json, print_table, printable, say

if TYPE_CHECKING:
    from leadline_client import Session

WATCH_SECONDS = 1.0


class Status(StrEnum):
    running = "running"
    paused = "paused"
    finished = "finished"
    stopped = "stopped"
    failed = "failed"


def list_sessions(
    status: Annotated[Status | None, typer.Option(help="Only sessions with this status.")] = None,
    search: Annotated[str | None, typer.Option(metavar="TEXT", help="Only sessions whose name holds this.")] = None,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the sessions, newest first."""
    with connect(url, token) as client:
        summaries = list(client.sessions(status=status.value if status else None, search=search))
    if as_json:
        print_json(summaries)
    elif summaries:
        header = ["session", "status", "method", "evaluations", "value", "workers", "time left", "warnings"]
        print_table(header, map(_row, summaries))
    else:
        note("No session matches." if status or search else "No sessions yet. `leadline create STUDY` makes one.")


def _row(summary: Json) -> list[str]:
    return [
        title(summary),
        "paused by failures" if summary["paused_by"] == "failures" else summary["status"],
        summary["method"],
        f"{spent(summary)}/{summary['budget']}",
        number(summary["value"]),
        str(summary["workers"]),
        duration(summary["seconds_left"]),
        str(len(summary["warnings"]) or "-"),
    ]


def status(
    session: SessionArgument, url: UrlOption = None, token: TokenOption = None, as_json: JsonOption = False
) -> None:
    """Show a session's progress, recommendation and warnings."""
    with connect(url, token) as client:
        print_session(client.session(session).details(), as_json)


def watch(
    session: SessionArgument, url: UrlOption = None, token: TokenOption = None, as_json: JsonOption = False
) -> None:
    """Follow a session until it ends, then show its answer.

    The exit code is 1 if it fails, or pauses because its evaluations do. With --json, each change is a line.
    """
    from leadline.cli.progress import ProgressBar

    with connect(url, token, patient=True) as client:
        watched = client.session(session)
        if as_json:
            for summary in _changes(watched):
                print_json(summary)
        else:
            with ProgressBar() as bar:
                for summary in _changes(watched):
                    bar.show(summary)
        details = watched.details()
    print_session(details, as_json)
    if details["status"] in ("failed", "paused"):
        raise typer.Exit(ExitCode.FAILED)


def _changes(session: "Session") -> Iterator[Json]:
    from leadline_client.messages import FINAL_STATUSES

    last = None
    while True:
        summary = session.summary()
        if summary != last:
            yield summary
        if summary["status"] in FINAL_STATUSES or summary["paused_by"] == "failures":
            return
        last = summary
        time.sleep(WATCH_SECONDS)


def failures(
    session: SessionArgument,
    limit: Annotated[int, typer.Option(min=1, max=1_000_000, metavar="N", help="How many to show.")] = 10,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the latest failed attempts, each with its point and error."""
    with connect(url, token) as client:
        rows = list(islice(client.session(session).failures(), limit))
    if as_json:
        print_json(rows)
        return
    if not rows:
        note("No attempt has failed.")
    for row in rows:
        say(f"Evaluation {row['id']}, attempt {row['attempt']}, on {row['worker'] or 'a worker'} at {row['failed_at']}")
        say(f"x = {json.dumps(row['x'])}, seed = {row['seed']}\n{row['error']}\n")


def pause(
    session: SessionArgument, url: UrlOption = None, token: TokenOption = None, as_json: JsonOption = False
) -> None:
    """Hand out no evaluations for now. Workers wait."""
    with connect(url, token) as client:
        _print_change(client.session(session).pause(), as_json)


def resume(
    session: SessionArgument, url: UrlOption = None, token: TokenOption = None, as_json: JsonOption = False
) -> None:
    """Go on with a paused session, or try a failed one again.

    The exit code is 1 if it fails again at once.
    """
    with connect(url, token) as client:
        details = client.session(session).resume()
    _print_change(details, as_json)
    if details["status"] == "failed":
        raise typer.Exit(ExitCode.FAILED)


def stop(
    session: SessionArgument, url: UrlOption = None, token: TokenOption = None, as_json: JsonOption = False
) -> None:
    """End a session for good, keeping its answer and history."""
    with connect(url, token) as client:
        print_session(client.session(session).stop(), as_json)


def update(
    session: SessionArgument,
    budget: Annotated[int | None, typer.Option(metavar="N", help="Evaluations in all, with those spent.")] = None,
    parallelism: Annotated[int | None, typer.Option(metavar="N", help="How many workers to keep busy.")] = None,
    lease_seconds: Annotated[float | None, typer.Option(metavar="SECONDS", help="The length of new leases.")] = None,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """Change a session's budget, parallelism or lease time.

    A larger budget reopens a session that has spent its own.
    """
    if budget is None and parallelism is None and lease_seconds is None:
        raise CommandError("Nothing to change. Give --budget, --parallelism or --lease-seconds.")
    with connect(url, token) as client:
        details = client.session(session).update(budget=budget, parallelism=parallelism, lease_seconds=lease_seconds)
    _print_change(details, as_json)


def delete(
    session: SessionArgument,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """Remove a session and its history."""
    with connect(url, token) as client:
        summary = client.session(session).summary()
        what = f"{title(summary)} and its {counted(spent(summary), 'evaluation')}"
        if not yes:
            if not sys.stdin.isatty():
                raise CommandError(f"This would delete {what} for good. Add --yes to go ahead.")
            typer.confirm(printable(f"Delete {what} for good?"), abort=True, err=True)
        client.session(summary["id"]).delete()
    if as_json:
        print_json({"deleted": summary["id"]})
    else:
        say(f"Deleted {what}.")


def _print_change(details: Json, as_json: bool) -> None:
    if as_json:
        print_json(details)
    else:
        print_state(details)
