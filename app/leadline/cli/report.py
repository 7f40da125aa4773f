"""The `report` command. It reads of a session what the dashboard would, within a size that can be mailed."""

import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.cli.display import Json, title
from leadline.cli.errors import CommandError
from leadline.cli.options import OutputOption, OwnDatabaseOption, SessionArgument, TokenOption, UrlOption
from leadline.cli.sessions.opening import opened
from leadline.cli.terminal import note

if TYPE_CHECKING:
    from leadline_client import Session

PARAMETERS = 120  # whose history is kept
EVALUATIONS = 5000  # of the session's own, and as many imported ones
NUMBERS = 200_000  # in the points and outputs of those
MARKED = 500  # failed evaluations beside an even sample, and as many excluded ones
ITERATIONS = 300
FAILURES = 200
FAILED_ATTEMPTS = 5000  # that are read to find them
PROFILES = 1000
CONTOURED = 12  # parameters, which make 66 pairs
CONTOUR_SECONDS = 15.0  # a large model takes seconds for each, and holds up its session meanwhile
CONTOUR_DIGITS = 10  # the rest would double the size of the contours
# As in the dashboard.
OUTPUTS = 100
HESSIAN_BLOCK = 60
WORKERS = 100
_PAGE = 1000  # rows in a page of the server's
_PROFILES_A_REPLY = 200


def report(
    session: SessionArgument,
    output: OutputOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
) -> None:
    """Write a session's dashboard as one HTML file, which opens offline."""
    from leadline.cli.files.destination import destination, write_text
    from leadline.dashboard.offline import page
    from leadline_client.answer_text import as_text

    with (
        opened(session, url, token, database) as found,
        destination(output, remedy="Choose another name, or pass --overwrite.", overwrite=overwrite) as file,
    ):
        if file.isatty():
            raise CommandError("A report is an HTML file of several megabytes. Name one with -o report.html.")
        details = found.details()
        answer = as_text(details["recommendation"], details["spec"])
        write_text(file, page(title(details), answer, _snapshot(found, details)))
    if output and str(output) != "-":
        note(f"Wrote {output}. Open it in a browser.")


def _snapshot(session: "Session", details: Json) -> Json:
    profiled = min(details["dimension"], PROFILES)
    profiles = _profiles(session, profiled)
    ranked = sorted(profiles["profiles"], key=lambda each: -(each["gain"] or 0))
    contoured, contours = _contours(session, [each["name"] for each in ranked[:CONTOURED]])
    has_targets = any("target" in each for each in details["spec"].get("outputs", ()))
    return {
        "report": {
            "written_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "contoured": contoured,
            "profiled": profiled,
        },
        "session": details,
        "iterations": list(session.iterations(thin=ITERATIONS, parameters=PARAMETERS)),
        "evaluations": _evaluations(session, details),
        "failures": _last_failures(session),
        "workers": session.workers(limit=WORKERS),
        "hessian": session.hessian(parameters=HESSIAN_BLOCK, spectrum=True) if details["has_hessian"] else None,
        "profiles": profiles,
        "contours": contours,
        "fit": _unless_no_model(session.fit) if has_targets else None,
    }


def _unless_no_model(read: Callable[[], Json]) -> Json:
    from leadline_client import NotFound

    try:
        return read()
    except NotFound as error:
        if error.code != "no_model":
            raise
        return {"reason": str(error)}


def _profiles(session: "Session", count: int) -> Json:
    replies = [
        _unless_no_model(partial(session.profiles, first=first, count=_PROFILES_A_REPLY))
        for first in range(0, count, _PROFILES_A_REPLY)
    ]
    return {
        "profiles": [each for reply in replies for each in reply.get("profiles", ())],
        "reason": replies[0]["reason"],
    }


def _contours(session: "Session", names: list[str]) -> tuple[list[str], list[Json]]:
    """The leading names for which there was time, and the contour of each pair of them."""
    deadline = time.monotonic() + CONTOUR_SECONDS
    contours: list[Json] = []
    for count, name in enumerate(names):
        if count >= 2 and time.monotonic() > deadline:
            return names[:count], contours
        contours += (_contour(session, earlier, name) for earlier in names[:count])
    return names, contours


def _contour(session: "Session", x: str, y: str) -> Json:
    found = _unless_no_model(lambda: session.contour(x, y)) | {"names": [x, y]}
    if "value" in found:
        found["value"] = [[z and float(f"{z:.{CONTOUR_DIGITS}g}") for z in row] for row in found["value"]]
    return found


def _evaluations(session: "Session", details: Json) -> list[Json]:
    """All of them, or an even sample with the failed and the excluded ones added. They are in the history's order."""
    from leadline.spreadsheet import output_lengths

    outputs = sum(length or 1 for length in output_lengths(details["spec"]).values())
    kept = outputs <= OUTPUTS
    sides = 1 if details["measures"] == "value" else 2
    room = min(EVALUATIONS, NUMBERS // (sides * min(details["dimension"], PARAMETERS) + (outputs if kept else 0)))
    read = partial(session.evaluations, parameters=PARAMETERS, outputs=kept)
    counts, imported = details["evaluations"], details["imported"]
    own = counts["done"] + counts["failed"] + counts["leased"]
    rows = list(read(after=-imported, thin=None if own <= room else room))
    if imported > room:
        rows += (row for row in read(thin=room) if row["id"] < 0)
    elif imported:
        rows += islice(read(), imported)
    if max(own, imported) > room:
        rows += islice(read(status="failed"), MARKED if counts["failed"] else 0)
        excluded = {id for change in details["changes"] if change["field"] == "exclude" for id in change["value"]}
        rows += _rows_with_ids(read, sorted(excluded - {row["id"] for row in rows}, key=_place)[:MARKED], imported)
    return sorted({row["id"]: row for row in rows}.values(), key=lambda row: _place(row["id"]))


def _place(id: int) -> tuple[bool, int]:
    """Imported evaluations come first, from -1 down."""
    return id > 0, abs(id)


def _rows_with_ids(read: Callable[..., Iterator[Json]], ids: list[int], imported: int) -> Iterator[Json]:
    """One page serves all the ids that lie in it."""
    wanted = set(ids)
    for id in ids:
        if id in wanted:
            after = id + 1 if id < 0 else id - 1 or -imported
            for row in islice(read(after=after), _PAGE):
                if row["id"] in wanted:
                    wanted.remove(row["id"])
                    yield row


def _last_failures(session: "Session") -> list[Json]:
    last: dict[int, Json] = {}
    for failure in islice(session.failures(parameters=PARAMETERS), FAILED_ATTEMPTS):
        last.setdefault(failure["id"], failure)
    return list(last.values())[:FAILURES]
