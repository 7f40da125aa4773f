"""`leadline token` and `leadline backup`. They work on the database, whether or not a server runs."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from leadline.cli.database import DEFAULT_DATABASE, DatabaseOption, explained
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.options import JsonOption
from leadline.cli.terminal import note, print_json, print_table, say

if TYPE_CHECKING:
    from leadline.storage.database import Database

token_app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Create, list and revoke access tokens.")
NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="Says whose token it is.")]


@token_app.command("create")
def create_token(
    name: NameArgument,
    role: Annotated[
        Literal["admin", "worker", "viewer"],
        typer.Option(help="A viewer reads, a worker also asks and tells, and an admin does everything."),
    ],
    session: Annotated[str | None, typer.Option(help="Limit it to the session with this name or id.")] = None,
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Print a new token. From the first one on, every request needs one, on loopback too."""
    from leadline.service import tokens

    with _migrated(database, must_exist=False) as opened:
        say(tokens.create(opened, name, role, session))
        note(f"Only its hash is stored, in {opened.label}, so it cannot be shown again.")


@token_app.command("list")
def list_tokens(database: DatabaseOption = DEFAULT_DATABASE, as_json: JsonOption = False) -> None:
    """Show each token's name, role and session."""
    from leadline.service import tokens
    from leadline.service.schemas.messages import as_time

    with _migrated(database, must_exist=True) as opened:
        rows = [
            {"name": row.name, "role": row.role, "session": row.session, "created_at": as_time(row.created_at)}
            for row in tokens.everything(opened)
        ]
    if as_json:
        print_json(rows)
    elif not rows:
        say("There are no tokens. `leadline token create` makes one.")
    else:
        print_table(["name", "role", "session", "created"], [[cell or "any" for cell in row.values()] for row in rows])


@token_app.command("revoke")
def revoke_token(name: NameArgument, database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """End a token. When this returns, no server takes it any more."""
    from leadline.service import tokens

    with _migrated(database, must_exist=True) as opened:
        tokens.revoke(opened, name)
        say(f"Revoked {name}.")
        if not tokens.everything(opened):
            note("That was the last token: a server on loopback now takes requests without one.")


def backup(
    target: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write the copy. It must not exist.")],
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Copy a SQLite database, also while a server uses it."""
    from leadline.storage.sqlite import SQLite

    with _opened(database, must_exist=True) as opened:
        if not isinstance(opened, SQLite):
            raise CommandError("This copies SQLite databases. Back PostgreSQL up with pg_dump.")
        if target.exists():
            raise CommandError(f"{target} exists, and a backup overwrites nothing. Name a new file.", ExitCode.CONFLICT)
        if not target.parent.is_dir():
            raise CommandError(f"The folder {target.parent} does not exist. Create it, or name another.")
        opened.backup(target)
    say(f"Copied {opened.label} to {target}. To restore it, serve with --database set to a copy of that file.")


@contextmanager
def _opened(address: str, *, must_exist: bool) -> Iterator["Database"]:
    from leadline.storage.address import connect

    with explained(), closing(connect(address)) as database:
        if must_exist and _is_missing(database):
            raise CommandError(
                f"There is no database at {database.label}. Name it with --database.", ExitCode.NOT_FOUND
            )
        yield database


def _is_missing(database: "Database") -> bool:
    from leadline.storage.sqlite import SQLite

    return isinstance(database, SQLite) and not database.path.exists()


@contextmanager
def _migrated(address: str, *, must_exist: bool) -> Iterator["Database"]:
    from leadline.storage.schema import migrate

    with _opened(address, must_exist=must_exist) as database:
        if _is_missing(database):
            note(f"Creating {database.label}. If your server has another database, name that with --database.")
        migrate(database)
        yield database
