"""Where a command writes: a new file, or standard output."""

import os
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.terminal import printable
from leadline.spreadsheet import Sheet

_OTHER_NAME = "Choose another name."


@contextmanager
def destination(path: Path | None, *, remedy: str = _OTHER_NAME, overwrite: bool = False) -> Iterator[IO[bytes]]:
    """A file is on disk when the block ends; if the block fails, all is left as it was."""
    if path is None or str(path) == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
        with path.open("wb") as file:
            yield file
    elif overwrite:
        path = path.resolve()
        draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
        with _new_file(draft, remedy) as file:
            yield file
        draft.replace(path)
    else:
        with _new_file(path, remedy) as file:
            yield file


def write_text(file: IO[bytes], text: str) -> None:
    """Writes UTF-8, and to a terminal nothing that it would obey."""
    file.write((printable(text) if file.isatty() else text).encode(errors="backslashreplace"))


def is_workbook(path: Path | None) -> bool:
    """Whether the file's name asks for a workbook. Those of a kind that Leadline does not write are refused."""
    suffix = path.suffix.lower() if path else ""
    if suffix in (".xls", ".xlsm", ".xlsb", ".ods", ".numbers"):
        raise CommandError(f"Leadline writes no {suffix} files. Name an .xlsx or a .csv file, which spreadsheets open.")
    return suffix == ".xlsx"


def write_csv(file: IO[bytes], path: Path | None, sheet: Sheet, rows: Iterable[Mapping[str, Any]]) -> None:
    """Excel reads UTF-8 only after a byte-order mark, which trips up scripts: so only names that need it get one."""
    texts = [sheet.header(), *(str(choice) for choices in sheet.choices.values() for choice in choices)]
    plain = path is None or str(path) == "-" or all(text.isascii() for text in texts)
    write_text(file, sheet.header() if plain else "\ufeff" + sheet.header())
    for row in rows:
        write_text(file, sheet.lines([row]))


def write_xlsx(file: IO[bytes], name: str, sheet: Sheet, rows: Iterable[Mapping[str, Any]]) -> None:
    from leadline.cli.files.workbook import write_workbook  # openpyxl takes a fifth of a second to import

    write_workbook(file, name, sheet.header_cells, map(sheet.cells, rows))


@contextmanager
def _new_file(path: Path, remedy: str) -> Iterator[IO[bytes]]:
    try:
        file = path.open("xb")
    except FileExistsError:
        raise CommandError(f"{path} exists, and was left as it is. {remedy}", ExitCode.CONFLICT) from None
    except OSError as error:
        raise CommandError(f"Cannot make a file in {path.parent.absolute()}: {error.strerror}.") from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        path.unlink(missing_ok=True)
        raise
