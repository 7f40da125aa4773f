"""Where a command writes: a new file, or standard output."""

import os
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TextIO

from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.terminal import printable

Write = Callable[[str], object]


@contextmanager
def destination(path: Path | None, *, remedy: str = "Choose another name.", overwrite: bool = False) -> Iterator[Write]:
    """Writes UTF-8. A file is on disk when the block ends; if the block fails, all is left as it was."""
    if path is None or str(path) == "-":
        yield _to_standard_output
        sys.stdout.flush()
    elif path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
        with _open(path, "w") as file:
            yield file.write
    elif overwrite:
        path = path.resolve()
        draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
        with _new_file(draft, remedy) as write:
            yield write
        draft.replace(path)
    else:
        with _new_file(path, remedy) as write:
            yield write


def refuse_workbook(path: Path | None) -> None:
    if path and (suffix := path.suffix.lower()) in (".xlsx", ".xls", ".ods"):
        raise CommandError(f"Leadline writes no {suffix} files. Name a .csv file, which spreadsheets open.")


def marked_header(header: str, path: Path | None) -> str:
    """Excel reads UTF-8 only after a byte-order mark, which trips up scripts: so only names that need it get one."""
    return header if header.isascii() or path is None or str(path) == "-" else "\ufeff" + header


@contextmanager
def _new_file(path: Path, remedy: str) -> Iterator[Write]:
    try:
        file = _open(path, "x")
    except FileExistsError:
        raise CommandError(f"{path} exists, and was left as it is. {remedy}", ExitCode.CONFLICT) from None
    except OSError as error:
        raise CommandError(f"Cannot make a file in {path.parent.absolute()}: {error.strerror}.") from None
    try:
        with file:
            yield file.write
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def _open(path: Path, mode: Literal["w", "x"]) -> TextIO:
    return path.open(mode, encoding="utf-8", errors="backslashreplace", newline="")


def _to_standard_output(text: str) -> None:
    if sys.stdout.isatty():
        sys.stdout.write(printable(text))
    else:
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
