"""The session that a study leads to: found again after the study was edited, or created."""

from contextlib import suppress

from leadline.cli.display import Json, counted, spent, title
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.files import FileError
from leadline.cli.options import connect
from leadline.cli.runs.measurements import add_runs
from leadline.cli.study.edits import changes_since, note_changes, unedited
from leadline.cli.study.file import Study
from leadline.cli.terminal import note
from leadline_client import Client, Conflict, InvalidRequest, NotFound, Session
from leadline_client.local_names import FIRST

_AFRESH = "Of a study that has run, the bounds, constraints, budget, validation and stopping rules can be edited."


def session_of(client: Client, study: Study, *, in_own_database: bool) -> Session:
    """The session that the study has already. Nothing is created or changed."""
    named = client.session(study.spec["name"])
    if study.is_named or not in_own_database:
        return named
    if details := _earlier(client, study):
        return client.session(details["id"])
    if latest := next((each for each in client.sessions() if study.may_have_named(each["name"])), None):
        # Falling back on it would let `delete` or `import` act on a session that the study no longer describes.
        remedy = f"The latest session of an earlier version is {latest['name']}: give that name and --database."
        raise CommandError(f"{study.path} has not been run as it is now. {remedy}", ExitCode.NOT_FOUND)
    return named


def create_session(client: Client, study: Study, defaults: Json | None = None) -> Session:
    """Creates or joins the study's session and adds its earlier runs. If they are refused, no new session is left."""
    is_new = not study.measurements or _details(client, study.spec["name"]) is None
    try:
        session = client.create(**(defaults or {}) | study.spec)
    except InvalidRequest as error:
        raise FileError(f"{study.path}: {error}") from None
    try:
        _add_measurements(session, study)
    except FileError:
        if is_new and not any(session.summary()["evaluations"].values()):
            session.delete()
        raise
    return session


def prepare_run(url: str, study: Study, jobs: int) -> str:
    """Creates the study's session on the server of its own database, or goes on with it. Returns the session's id."""
    with connect(url, None) as client:
        if details := _earlier(client, study):
            _go_on(client.session(details["id"]), details, study, jobs)
            return str(details["id"])
        if latest := next((each for each in client.sessions() if study.may_have_named(each["name"])), None):
            note(f"The study has changed, so it starts afresh. Its earlier runs stay in the session {title(latest)}.")
        return create_session(client, study, {"parallelism": jobs} if jobs > 1 else {}).key


def _earlier(client: Client, study: Study) -> Json | None:
    """The details of the session that the study had before any edits that a session can follow.

    A study without a name is known by its contents. After an edit it takes the newest session of its file that fits.
    """
    if details := _details(client, study.spec["name"]):
        try:
            return _if_same(client, study, details)
        except Conflict as conflict:
            remedy = f"{_AFRESH} To start afresh, give it another `name`."
            raise CommandError(f"{conflict}\n{remedy}", ExitCode.CONFLICT) from None
    for summary in () if study.is_named else client.sessions():
        if study.may_have_named(summary["name"]) and summary["status"] != "stopped":
            with suppress(Conflict, FileError):
                return _if_same(client, study, client.session(summary["id"]).details())
    return None


def _details(client: Client, name: object) -> Json | None:
    try:
        return client.session(str(name)).details()
    except NotFound:
        return None


def _if_same(client: Client, study: Study, details: Json) -> Json:
    """The server judges whether the study is the session's, apart from what can be changed."""
    try:
        try:
            client.create(**unedited(study.spec, details))
        except InvalidRequest:  # the old bounds do not suit another edit, and the study as it is gets a clearer answer
            client.create(**study.spec | {"name": details["name"]})
    except InvalidRequest as error:
        raise FileError(f"{study.path}: {error}") from None
    return details


def _go_on(session: Session, details: Json, study: Study, jobs: int) -> None:
    # The leases of runs that have ended were freed when this one's server started, so these belong to a live one.
    if under_way := sum(each["leased"] for each in session.workers() if each["name"].startswith(FIRST)):
        note(f"Joining another run of this study, which has {counted(under_way, 'evaluation')} under way.")
        jobs += under_way
    wanted = {"parallelism": jobs if jobs > 1 or details["parallelism"] else None} | study.spec
    changes = changes_since(wanted, details)
    if details["status"] == "failed":
        details = session.resume()  # the cause may have passed
    if details["status"] not in ("running", "paused") and not changes.keys() - {"parallelism", "lease_seconds"}:
        changes = {}
    if study.spec.get("validation") is None:
        changes["validation"] = "default"  # only the server knows whether one was given, and it ignores a repeat
    if changes:
        details = _changed(session, details, study, changes)
    if details["status"] != "stopped":
        _add_measurements(session, study)
    if details["status"] in ("running", "paused"):
        note(f"Resuming {title(details)} after {counted(spent(details), 'evaluation')}.")
    if details["status"] == "paused":
        session.resume()


def _changed(session: Session, details: Json, study: Study, changes: Json) -> Json:
    try:
        changed = session.update(**changes)
    except InvalidRequest as error:
        raise FileError(f"{study.path}: {error}") from None
    except Conflict as conflict:
        if details["status"] in ("running", "paused"):
            raise
        note(f"The edits to {study.path} have no effect. {conflict}")
        return details
    note_changes(details, changed)
    return changed


def _add_measurements(session: Session, study: Study) -> None:
    if study.measurements and (added := add_runs(session, study.measurements, study.encoding).added):
        note(f"Added {counted(added, 'earlier run')}.")
