"""`ask` and `tell`: points and results as CSV, for simulators that are run by hand or by a batch scheduler."""

import json
import shlex
from collections import Counter
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.cli.display import Json, counted, spent, title
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.options import (
    DecimalCommaOption,
    EncodingOption,
    JsonOption,
    OutputOption,
    SessionArgument,
    TokenOption,
    UrlOption,
    connect,
)
from leadline.cli.terminal import note, print_json, say

if TYPE_CHECKING:
    from leadline.cli.files.table import Table
    from leadline.cli.runs.results import Entry
    from leadline_client import Client, Outcome, Result, Session

WorkerOption = Annotated[
    str, typer.Option("--worker", metavar="NAME", help="Who holds the leases. Give each person a name of their own.")
]

_WORKER = "by-hand"
_BATCH = 1000
_NUMBERS_IN_A_REQUEST = 100_000
_PLANNING_SECONDS = 10
_ADVICE = {"running": "", "paused": "; `leadline resume` continues it", "failed": "; `leadline resume` tries again"}


def ask(
    session: SessionArgument,
    count: Annotated[
        int | None,
        typer.Option("--count", "-n", min=1, metavar="N", help=f"By default all that are ready, up to {_BATCH}."),
    ] = None,
    output: OutputOption = None,
    lease_days: Annotated[
        float, typer.Option("--lease-days", metavar="DAYS", help="How long until the points are offered to others.")
    ] = 7,
    again: Annotated[
        bool, typer.Option("--again", help="Take no new points: write those that still await your results.")
    ] = False,
    decimal_comma: DecimalCommaOption = False,
    worker: WorkerOption = _WORKER,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write points to simulate as CSV, for work by hand."""
    from leadline.cli.files.destination import destination, refuse_workbook
    from leadline_client import LeadlineError

    refuse_workbook(output)
    if not 0 < lease_days <= 366:
        raise CommandError("--lease-days must be above 0 and at most 366, such as 7 or 0.5.")
    with connect(url, token, worker=worker) as client:
        details = client.session(session).details()
        found = client.session(details["id"])
        taken: list[Json] = []
        try:
            with destination(output, remedy="It may hold results: choose another name.") as write:
                if not again:
                    taken = _take(found, details, count or _BATCH, lease_days)
                points = _held(found, worker)[:count] if again else taken
                if not points:
                    raise _no_points(found.summary(), again)
                write(_format(points, details, output, decimal_comma, as_json))
        except BaseException:
            # Points that reached no file would hold up the session for days.
            if taken:
                with suppress(LeadlineError):
                    found.release(point["id"] for point in taken)
            raise
        place = f" to {output}" if output else ""
        note(f"Wrote {counted(len(points), 'point')}{place}. Add their results, then run `leadline tell FILE`.")
        if count and len(points) < count and not again:
            note(f"That is fewer than {count:,}. {_why_no_more(found.summary(), count)}")


def _take(session: "Session", details: Json, count: int, lease_days: float) -> list[Json]:
    # With nothing out, the next inner loop is at most being planned, and worth waiting for.
    wait = _PLANNING_SECONDS if details["status"] == "running" and not details["evaluations"]["leased"] else 0
    reply = session.ask(count, wait=wait, lease_seconds=lease_days * 86_400)
    return [asdict(evaluation) for evaluation in reply.evaluations]


def _held(session: "Session", worker: str) -> list[Json]:
    return [
        {"id": row["id"], "x": row["x"], "seed": row["seed"], "iteration": row["iteration"], "attempt": row["attempts"]}
        for row in session.evaluations(status="leased")
        if row["worker"] == worker
    ]


def _format(points: list[Json], details: Json, output: Path | None, decimal_comma: bool, as_json: bool) -> str:
    from leadline.cli.files.destination import marked_header
    from leadline.cli.runs.results import points_sheet

    if as_json:
        return json.dumps({"session": details["id"], "evaluations": points}) + "\n"
    sheet = points_sheet(details, decimal_comma=decimal_comma)
    return marked_header(sheet.header(), output) + sheet.lines({"session": details["id"], **point} for point in points)


def _no_points(summary: Json, again: bool) -> CommandError:
    if summary["status"] not in ("running", "paused"):
        return CommandError(f"There are no points. {_standing(summary)}", ExitCode.CONFLICT)
    if again:
        return CommandError("No points await your results. Ask without --again for new ones.", ExitCode.FAILED)
    return CommandError(f"No point is ready. {_why_no_more(summary, None)}", ExitCode.FAILED)


def _why_no_more(summary: Json, wanted: int | None) -> str:
    if summary["status"] != "running":
        return _standing(summary)
    counts = summary["evaluations"]
    out = f"the {counted(counts['leased'], 'point')} now out (`leadline ask --again` lists yours)"
    if spent(summary) + counts["leased"] >= summary["budget"]:
        return f"The budget of {summary['budget']:,} ends with {out}."
    return (
        f"The next points depend on the results of {out}. To have more out at once, raise `parallelism` "
        f"({summary['parallelism'] or 'not set'} so far), as in `leadline update SESSION --parallelism "
        f"{max(wanted or 0, 2 * (summary['parallelism'] or 4))}`."
    )


def _standing(summary: Json) -> str:
    """The reason comes last, since it may end in a simulator's traceback."""
    status = summary["status"]
    state = "has failed" if status == "failed" else f"is {status}"
    advice = _ADVICE.get(status, "; `leadline status` shows its answer")
    progress = f"with {spent(summary):,} of {summary['budget']:,} evaluations spent"
    return f"The session {state}, {progress}{advice}. {summary['reason'] or ''}".rstrip()


def tell(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV with results; - is standard input.")],
    session: Annotated[
        str | None, typer.Option("--session", metavar="SESSION", help="For files that have no column `session`.")
    ] = None,
    encoding: EncodingOption = None,
    worker: WorkerOption = _WORKER,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report the results in files that `ask` wrote.

    Rows that are not filled in stay leased, and a file may be told again. If any row is in doubt, nothing is told.
    """
    from leadline.cli.runs.results import Results, read_results_table, without_repeats

    if len(files) > 1 and not files[0].suffix and str(files[0]) != "-" and not files[0].exists():
        name = str(files[0])
        raise CommandError(f"There is no file {name}. If that is the session, write --session {shlex.quote(name)}.")
    tables = [read_results_table(path, encoding) for path in files]
    with connect(url, token, worker=worker) as client:
        details = _session_of(client, tables, session)
        found = client.session(details["id"])
        results = [Results(table, details) for table in tables]
        filled = [entry for each in results for entry in each.entries]
        differing = _compare(found, filled)
        entries = without_repeats(filled)
        outcomes = _send(found, entries)
        summary = found.summary()
    unfilled = sum(each.unfilled for each in results)
    if as_json:
        print_json({"session": details["id"], "status": summary["status"], "results": outcomes, "unfilled": unfilled})
    else:
        _report(outcomes, unfilled, summary)
    if differing:
        raise CommandError("\n".join(differing), ExitCode.CONFLICT)


def _session_of(client: "Client", tables: "list[Table]", given: str | None) -> Json:
    """The details of the one session that the files, and the option if it is given, agree on."""
    from leadline.cli.files import quoted
    from leadline.cli.runs.results import sessions_named
    from leadline_client import NotFound

    named = [(table, key, row) for table in tables for key, row in sessions_named(table).items()]
    if not given and not named:
        raise CommandError(f"{tables[0].path} does not name its session. Pass --session, with its name or id.")
    wanted = given or named[0][1]
    try:
        details = client.session(wanted).details()
    except NotFound:
        raise CommandError(
            f"The server at {client.url} has no session {quoted(wanted)}. Is it the one that handed out the points?",
            ExitCode.NOT_FOUND,
        ) from None
    for table, key, row in named:
        if key not in (details["id"], details["name"]):
            meant = quoted(title(details))
            raise table.error(row, f"this row is of the session {quoted(key)}, not {meant}. Tell each its own rows.")
    return details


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


def _send(session: "Session", entries: "list[Entry]") -> "list[Outcome]":
    results: list[Result] = [entry.result() for entry in entries]
    width = max((len(result.get("gradient", ())) for result in results), default=0)
    size = max(1, min(_BATCH, _NUMBERS_IN_A_REQUEST // (width + 1)))
    batches = (results[first : first + size] for first in range(0, len(results), size))
    return [outcome for batch in batches for outcome in session.tell(batch).results]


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
    say(f"{', '.join(parts) or 'No rows'}. {_standing(summary)}")
