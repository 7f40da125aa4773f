"""`ask`: points as a table, for simulators that are run by hand or by a batch scheduler."""

import json
import os
import shlex
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from leadline.cli.display import Json, counted, spent, standing
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.options import (
    BY_HAND,
    DecimalCommaOption,
    JsonOption,
    OutputOption,
    OwnDatabaseOption,
    SessionArgument,
    TokenOption,
    UrlOption,
    WorkerOption,
)
from leadline.cli.sessions.opening import opened, shown
from leadline.cli.terminal import note

if TYPE_CHECKING:
    from leadline_client import Session

_BATCH = 1000
_PLANNING_SECONDS = 10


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
    worker: WorkerOption = BY_HAND,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write points to simulate as CSV or a workbook, for work by hand."""
    from leadline.cli.files.destination import destination, is_workbook
    from leadline_client import LeadlineError

    if is_workbook(output) and as_json:
        raise CommandError("--json does not go with a workbook. Leave it out, or name another file.")
    if not 0 < lease_days <= 366:
        raise CommandError("--lease-days must be above 0 and at most 366, such as 7 or 0.5.")
    with opened(session, url, token, database, worker=worker) as found:
        details = found.details()
        taken: list[Json] = []
        try:
            with destination(output, remedy="It may hold results: choose another name.") as file:
                if not again:
                    taken = _take(found, details, count or _BATCH, lease_days)
                points = _held(found, worker)[:count] if again else taken
                if not points:
                    raise _no_points(found.summary(), again)
                _write(file, points, details, output, decimal_comma, as_json)
        except BaseException:
            # Points that reached no file would hold up the session for days.
            if taken:
                with suppress(LeadlineError):
                    found.release(point["id"] for point in taken)
            raise
        place = f" to {output}" if output else ""
        tell = "leadline tell FILE"
        if database or os.path.isfile(session):
            tell += f" --database {shown(database)}" if database else f" --session {shlex.quote(session)}"
        note(f"Wrote {counted(len(points), 'point')}{place}. Add their results, then run `{tell}`.")
        if count and len(points) < count and not again:
            note(f"That is fewer than {count:,}. {_why_no_more(found.summary(), count)}")


def _take(session: "Session", details: Json, count: int, lease_days: float) -> list[Json]:
    # With nothing out, the next inner loop is at most being planned, and worth waiting for.
    wait = _PLANNING_SECONDS if details["status"] == "running" and not details["evaluations"]["leased"] else 0
    reply = session.ask(count, wait=wait, lease_seconds=lease_days * 86_400)
    points = [asdict(evaluation) for evaluation in reply.evaluations]
    return [
        {field: value for field, value in point.items() if value or not field.startswith("versus")} for point in points
    ]


def _held(session: "Session", worker: str) -> list[Json]:
    return [
        {"id": row["id"], "x": row["x"], "seed": row["seed"], "iteration": row["iteration"], "attempt": row["attempts"]}
        | ({"versus": row["versus"]} if row.get("versus") else {})
        for row in session.evaluations(status="leased")
        if row["worker"] == worker
    ]


def _write(
    file: IO[bytes], points: list[Json], details: Json, output: Path | None, decimal_comma: bool, as_json: bool
) -> None:
    from leadline.cli.files.destination import is_workbook, write_csv, write_text, write_xlsx
    from leadline.cli.runs.measured import Needs
    from leadline.cli.runs.results import points_sheet

    if as_json:
        write_text(file, json.dumps({"session": details["id"], "evaluations": points}) + "\n")
        return
    sheet = points_sheet(details, needs_value=Needs.of(details).value, decimal_comma=decimal_comma)
    rows = ({"session": details["id"], **point} for point in points)
    if is_workbook(output):
        write_xlsx(file, "points", sheet, rows)
    else:
        write_csv(file, output, sheet, rows)


def _no_points(summary: Json, again: bool) -> CommandError:
    if summary["status"] not in ("running", "paused"):
        return CommandError(f"There are no points. {standing(summary)}", ExitCode.CONFLICT)
    if again:
        return CommandError("No points await your results. Ask without --again for new ones.", ExitCode.FAILED)
    return CommandError(f"No point is ready. {_why_no_more(summary, None)}", ExitCode.FAILED)


def _why_no_more(summary: Json, wanted: int | None) -> str:
    if summary["status"] != "running":
        return standing(summary)
    counts = summary["evaluations"]
    out = f"the {counted(counts['leased'], 'point')} now out (`leadline ask --again` lists yours)"
    if spent(summary) + counts["leased"] >= summary["budget"]:
        return f"The budget of {summary['budget']:,} ends with {out}."
    return (
        f"The next points depend on the results of {out}. To have more out at once, raise `parallelism` "
        f"({summary['parallelism'] or 'not set'} so far), as in `leadline update SESSION --parallelism "
        f"{max(wanted or 0, 2 * (summary['parallelism'] or 4))}`."
    )
