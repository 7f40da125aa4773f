"""For the commands that work on the database itself and not through a server."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from leadline.cli.errors import CommandError, ExitCode

DEFAULT_DATABASE = "leadline.db"
DatabaseOption = Annotated[
    str,
    typer.Option(
        metavar="URL",
        envvar="LEADLINE_DATABASE",
        help="A SQLite file's path, sqlite:///PATH, postgresql://… or 'host=… dbname=…'.",
    ),
]


@contextmanager
def explained() -> Iterator[None]:
    """Ends the command with a message if the database or the service refuses."""
    from leadline.service.schemas.errors import Refusal
    from leadline.storage.errors import StorageError, Unavailable

    try:
        yield
    except Unavailable as error:
        raise CommandError(str(error), ExitCode.UNAVAILABLE) from None
    except Refusal as error:
        raise CommandError(
            str(error), ExitCode.NOT_FOUND if error.code == "not_found" else ExitCode.BAD_INPUT
        ) from None
    except StorageError as error:
        raise CommandError(str(error)) from None
