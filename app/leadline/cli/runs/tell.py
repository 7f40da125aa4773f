"""`tell`: results from tables, for simulators that are run by hand or by a batch scheduler."""

import os
import shlex
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.cli.display import Json, standing, title
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.options import (
    BY_HAND,
    EncodingOption,
    JsonOption,
    OwnDatabaseOption,
    TokenOption,
    UrlOption,
    WorkerOption,
)
from leadline.cli.sessions.opening import existing, opened, serving, shown
from leadline.cli.terminal import print_json, say

if TYPE_CHECKING:
    from leadline.cli.files.table import Table
    from leadline.cli.runs.results import Entry
    from leadline_client import Outcome, Session


def tell(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="CSV or .xlsx with results; - is standard input.")
    ],
    session: Annotated[
        str | None,
        typer.Option("--session", metavar="SESSION", help="A study file, or the session of a file that names none."),
    ] = None,
    retry: Annotated[
        bool,
        typer.Option("--retry/--no-retry", help="Whether a failed row's point is offered again, or is impossible."),
    ] = True,
    encoding: EncodingOption = None,
    worker: WorkerOption = BY_HAND,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report the results in files that `ask` wrote.

    Rows that are not filled in stay leased, and a file may be told again. If any row is in doubt, nothing is told.
    """
    from leadline.cli.files.problems import Problems
    from leadline.cli.runs.measured import Needs
    from leadline.cli.runs.results import Results, read_results_table, without_repeats

    if len(files) > 1 and not files[0].suffix and str(files[0]) != "-" and not files[0].exists():
        name = str(files[0])
        raise CommandError(f"There is no file {name}. If that is the session, write --session {shlex.quote(name)}.")
    tables = [read_results_table(path, encoding) for path in files]
    with _session_of(tables, session, url, token, database, worker) as (found, details):
        needs, problems, results = Needs.of(details), Problems(), []
        for table in tables:
            with problems.caught():
                results.append(Results(table, details, needs, problems, retry=retry))
        filled = [entry for each in results for entry in each.entries]
        differing = _compare(found, filled)
        entries = without_repeats(filled, problems)
        problems.check("Nothing was told.")
        outcomes = found.tell([entry.result() for entry in entries]).results if entries else []
        summary = found.summary()
    unfilled = sum(each.unfilled for each in results)
    if as_json:
        print_json({"session": details["id"], "status": summary["status"], "results": outcomes, "unfilled": unfilled})
    else:
        _report(outcomes, unfilled, summary)
    if differing:
        raise CommandError("\n".join(differing), ExitCode.CONFLICT)


@contextmanager
def _session_of(
    tables: "list[Table]", given: str | None, url: str | None, token: str | None, database: str | None, worker: str
) -> "Iterator[tuple[Session, Json]]":
    """The one session that the files, and the option if it is given, agree on, and its details."""
    from leadline.cli.files import quoted
    from leadline.cli.runs.results import sessions_named
    from leadline_client import NotFound

    named = [(table, key, row) for table in tables for key, row in sessions_named(table).items()]
    if not given and not named:
        raise CommandError(f"{tables[0].place} does not name its session. Pass --session, with its name or id.")
    wanted = given or min(named, key=lambda each: each[2].line)[1]
    with ExitStack() as stack:
        if given and os.path.isfile(given):
            found = stack.enter_context(opened(given, url, token, database, worker=worker))
        else:  # a cell is never taken for the name of a file
            client = stack.enter_context(serving(url, token, existing(database), worker=worker))
            found = client.session(wanted)
        try:
            details = found.details()
        except NotFound:
            place = shown(database) if database else f"The server at {client.url}"
            raise CommandError(
                f"{place} has no session {quoted(wanted)}. Is it the one that handed out the points? "
                "For those of a study's own database, pass --session with the study file.",
                ExitCode.NOT_FOUND,
            ) from None
        for table, key, row in named:
            if key not in (details["id"], details["name"]):
                meant = quoted(title(details))
                raise table.error(
                    row, f"this row is of the session {quoted(key)}, not {meant}. Tell each its own rows."
                )
        yield found, details


def _compare(session: "Session", entries: "list[Entry]") -> list[str]:
    """Checks every row against the point that was handed out. Returns a line for each that comes too late to count."""
    if not entries:
        return []
    wanted = {entry.id for entry in entries}
    last = max(wanted)
    known = {}
    for row in session.evaluations(after=max(min(wanted) - 1, 0)):
        if row["id"] in wanted:
            known[row["id"]] = row
        if row["id"] >= last:
            break
    differing = []
    for entry in entries:
        evaluation = known.get(entry.id)
        entry.source.check(entry, evaluation)
        if evaluation and evaluation["status"] == "done" and entry.differs_from(evaluation):
            differing.append(f"{entry.place}: evaluation {entry.id} already has another result, which stands.")
    return differing


def _report(outcomes: "list[Outcome]", unfilled: int, summary: Json) -> None:
    meanings = {
        "accepted": "accepted",
        "duplicate": "told before",
        "retry": "failed and will be offered again",
        "abandoned": "abandoned",
        "closed": "no longer wanted",
    }
    counts = Counter(outcome["outcome"] for outcome in outcomes)
    parts = [f"{count:,} {meanings.get(outcome, outcome)}" for outcome, count in counts.items()]
    if unfilled:
        parts.append(f"{unfilled:,} not filled in yet")
    say(f"{', '.join(parts) or 'No rows'}. {standing(summary)}")
