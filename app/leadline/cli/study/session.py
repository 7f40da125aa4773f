"""The session that a study leads to."""

from leadline.cli.display import Json, counted, spent, title
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.options import connect
from leadline.cli.study.file import Study
from leadline.cli.terminal import note
from leadline_client import Client, Conflict, NotFound, Session

ADJUSTABLE = ("budget", "parallelism", "lease_seconds")


def prepare_run(url: str, study: Study, jobs: int) -> str:
    """Creates the study's session on the server of its own database, or goes on with it. Returns the session's id."""
    with connect(url, None) as client:
        session = _resume(client, study.spec, jobs)
        if session is None:
            defaults: Json = {"parallelism": jobs} if jobs > 1 else {}
            session = client.create(**defaults | study.spec)
        return session.key


def _resume(client: Client, spec: Json, jobs: int) -> Session | None:
    """The study's session from an earlier run, with the budget and the jobs of this one."""
    session = client.session(str(spec["name"]))
    try:
        details = session.details()
    except NotFound:
        return None
    current = {field: details["spec"][field] for field in ADJUSTABLE}
    try:
        session = client.create(**spec | current)  # the server judges whether the study is still the same
    except Conflict as conflict:
        remedy = "The study has changed since its last run. To start afresh, give it another `name`."
        raise CommandError(f"{conflict}\n{remedy}", ExitCode.CONFLICT) from None
    wanted = {"parallelism": jobs if jobs > 1 or current["parallelism"] else None} | spec
    changes: Json = {field: wanted[field] for field in ADJUSTABLE if wanted.get(field) not in (None, current[field])}
    reopens = details["status"] == "finished" and isinstance(spec["budget"], int) and spec["budget"] > details["budget"]
    if details["status"] == "failed":
        details = session.resume()  # the cause may have passed
    if details["status"] in ("running", "paused") or reopens:
        note(f"Resuming {title(details)} after {counted(spent(details), 'evaluation')}.")
        if changes:
            session.update(**changes)
        if details["status"] == "paused":
            session.resume()
    return session
