"""From a command's SESSION to the session: on a server, or in a database that the command serves for itself."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from leadline.cli.display import title
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.files import listed, quoted
from leadline.cli.options import connect

if TYPE_CHECKING:
    from leadline_client import Client, Session

_STUDIES = (".toml", ".json")
_DATABASES = (".db", ".sqlite", ".sqlite3")


@contextmanager
def serving(
    url: str | None, token: str | None, database: str | None, *, worker: str | None = None, patient: bool = False
) -> "Iterator[Client]":
    """A client of the server, or with `database` of a private server that lasts as long as the block."""
    from leadline_client import Client

    if database is None:
        with connect(url, token, worker=worker, patient=patient) as client:
            yield client
        return
    if url:
        raise CommandError("Give either --url or --database, since a server has a database of its own.")
    with Client.local(database, token=token) as local, connect(local.url, token, worker=worker) as client:
        yield client


def existing(database: str | None) -> str | None:
    """The database, unless it is a file that opening it would create."""
    path = (database or "").removeprefix("sqlite:///")
    if database is not None and "://" not in path and "=" not in path and not os.path.isfile(path):
        raise CommandError(f"There is no database {database}. `leadline run` keeps one beside its study.")
    return database


def shown(database: str) -> str:
    """A database as a message names it. A server's address is not repeated, since it may hold a password."""
    return shlex.quote(database) if os.path.isfile(database) else "DATABASE"


@contextmanager
def opened(
    key: str,
    url: str | None,
    token: str | None,
    database: str | None,
    *,
    encoding: str | None = None,
    worker: str | None = None,
    patient: bool = False,
) -> "Iterator[Session]":
    """`key` is a session's name or id, a study file, or a database that holds one session.

    A study's session is in its own database if it has one and no --url is given, and otherwise on the server.
    """
    from leadline_client import NotFound, ServerUnavailable

    study, path = None, Path(key)
    suffix = path.suffix.lower() if os.path.isfile(key) else ""
    if suffix in _STUDIES:
        from leadline.cli.study.file import read_study

        study = read_study(path, encoding)
        if database is None and not url and study.database.is_file():
            database = str(study.database)
    is_database = suffix in _DATABASES and database is None and not url
    if is_database:
        database = key
    try:
        with serving(url, token, existing(database), worker=worker, patient=patient) as client:
            if study is not None:
                from leadline.cli.study.session import session_of

                found = session_of(client, study, in_own_database=database is not None)
            else:
                found = _only_session(client, key) if is_database else client.session(key)
            # By id, so that a later session which takes the same name is never touched.
            yield client.session(found.summary()["id"])
    except (NotFound, ServerUnavailable) as error:
        hint = "" if database is not None or url else _other_places(key)
        if study is not None and database is not None and isinstance(error, NotFound):
            hint = f"It was looked for in {shown(database)}. For the study's session on a server, pass --url."
        if not hint:
            raise
        code = ExitCode.NOT_FOUND if isinstance(error, NotFound) else ExitCode.UNAVAILABLE
        raise CommandError(f"{error}\n{hint}", code) from None


def _only_session(client: "Client", database: str) -> "Session":
    summaries = list(client.sessions())
    if not summaries:
        raise CommandError(f"{database} holds no session.", ExitCode.NOT_FOUND)
    if len(summaries) > 1:
        raise CommandError(
            f"{database} holds the sessions {listed([quoted(title(each)) for each in summaries])}, newest first. "
            f"Name one and add --database {shlex.quote(database)}, or give its study file."
        )
    return client.session(summaries[0]["id"])


def _other_places(key: str) -> str:
    """Where a session may be that the server does not have."""
    path = Path(key)
    if path.suffix.lower() in _STUDIES and os.path.isfile(key):
        create = f"leadline create {shlex.quote(key)} --database {shlex.quote(str(path.with_suffix('.db')))}"
        return f"The study has no database of its own either. `leadline run` makes one, and so does `{create}`."
    if path.suffix.lower() in (*_STUDIES, *_DATABASES):
        return f"There is no file {key} either."
    studies = sorted(str(each) for each in Path().glob("*.toml") if each.with_suffix(".db").is_file())
    return f"For a run in this folder, give its study in place of the session: {studies[0]}." if studies else ""
