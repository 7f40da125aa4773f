"""The commands that show sessions."""

import json
import time
from collections.abc import Iterator
from enum import StrEnum
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.cli.display import Json, duration, number, print_session, spent, title
from leadline.cli.errors import ExitCode
from leadline.cli.options import JsonOption, OwnDatabaseOption, SessionArgument, TokenOption, UrlOption
from leadline.cli.sessions.opening import existing, opened, serving
from leadline.cli.terminal import note, print_json, print_table, say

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
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the sessions, newest first."""
    with serving(url, token, existing(database)) as client:
        summaries = list(client.sessions(status=status.value if status else None, search=search))
    if as_json:
        print_json(summaries)
    elif summaries:
        header = ["session", "status", "method", "evaluations", "value", "at start", "workers", "time left", "warnings"]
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
        number(summary.get("start_value")),
        str(summary["workers"]),
        duration(summary["seconds_left"]),
        str(len(summary["warnings"]) or "-"),
    ]


def status(
    session: SessionArgument,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a session's progress, recommendation and warnings."""
    with opened(session, url, token, database) as found:
        print_session(found.details(), as_json)


def watch(
    session: SessionArgument,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Follow a session until it ends, then show its answer.

    The exit code is 1 if it fails, or pauses because its evaluations do. With --json, each change is a line.
    """
    from leadline.cli.progress import ProgressBar

    with opened(session, url, token, database, patient=True) as watched:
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
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the latest failed attempts, each with its point and error."""
    with opened(session, url, token, database) as found:
        rows = list(islice(found.failures(), limit))
        parameters = found.details()["spec"]["parameters"] if rows and not as_json else []
    if as_json:
        print_json(rows)
        return
    if not rows:
        note("No attempt has failed.")
    for row in rows:
        say(f"Evaluation {row['id']}, attempt {row['attempt']}, on {row['worker'] or 'a worker'} at {row['failed_at']}")
        versus = f"\nversus {_point(parameters, row['versus'])}" if row.get("versus") else ""
        say(f"{_point(parameters, row['x'])}, seed = {row['seed']}{versus}\n{row['error']}\n")


def _point(parameters: list[Json], x: list[float]) -> str:
    values = (each["choices"][int(at)] if each.get("choices") else at for each, at in zip(parameters, x, strict=True))
    return ", ".join(
        f"{each['name']} = {json.dumps(value, ensure_ascii=False)}"
        for each, value in zip(parameters, values, strict=True)
    )
