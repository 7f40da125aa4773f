"""CSV tables as spreadsheets save them: finds the separator and the header, and reads cells as numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from leadline.cli.files import FileError, quoted
from leadline.cli.files.numbers import readings
from leadline.cli.files.text import read_text
from leadline.spreadsheet import column_key

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_ROWS_ABOVE_HEADER = 100
# What R, databases, spreadsheets and people put where they have nothing to say.
_BLANKS = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n", "-", "–", "—"}


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def text(self, column: int | None) -> str:
        """The cell, or "" if it is blank or the table lacks the column."""
        return "" if column is None or self.cells[column].casefold() in _BLANKS else self.cells[column]


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    header: Row
    rows: list[Row]

    def error(self, row: Row, problem: str) -> FileError:
        return FileError.at(self.path, row.line, problem)

    def column(self, *titles: str) -> int | None:
        """The one column that has any of these titles, in any case and with any spaces or punctuation."""
        keys = {column_key(title) for title in titles}
        found = [column for column, title in enumerate(self.header.cells) if column_key(title) in keys]
        if len(found) > 1:
            first, second = (quoted(self.header.cells[column]) for column in found[:2])
            raise self.error(self.header, f"the columns {first} and {second} both mean {titles[0]}. Keep only one.")
        return found[0] if found else None

    def columns(self, titles: list[str]) -> list[int | None]:
        """The columns of users' own names. Case and punctuation count only where they tell two apart."""
        exact = _positions(self.header.cells)
        loose = _positions([column_key(title) for title in self.header.cells])
        wanted = Counter(column_key(title) for title in titles)
        return [
            exact.get(title.strip(), loose.get(key) if (key := column_key(title)) and wanted[key] == 1 else None)
            for title in titles
        ]

    def decimal_marks(self, columns: Iterable[int | None]) -> set[str]:
        """The decimal marks that cells of these columns show beyond doubt."""
        cells = (row.text(column) for column in columns for row in self.rows)
        return {mark for cell in cells if len(found := readings(cell)) == 1 for mark in found}

    def number(self, row: Row, column: int | None, marks: set[str]) -> float | None:
        """The cell's number, or None if it is blank. `marks` are those of the cells that were written with it."""
        if column is None or not (text := row.text(column)):
            return None
        cell = f"{quoted(text)} in the column {quoted(self.header.cells[column])}"
        found = readings(text)
        if not found:
            raise self.error(row, f"{cell} is not a number. Write it like 1234.5 or 1.2e-3, with no unit.")
        if len(found) == 1 or repr(found["."]) == repr(found[","]):
            return next(iter(found.values()))
        if mark := self._decimal_mark(text, marks):
            return found[mark]
        whole = max(found.values(), key=abs)
        raise self.error(row, f"{cell} could have decimals or thousands. Write {text}0 or {whole:.0f}.")

    def whole_number(self, row: Row, column: int | None) -> int | None:
        if column is None or not (text := row.text(column)):
            return None
        found = {number for number in readings(text).values() if number.is_integer() and 0 <= number < 2**53}
        if len(found) != 1:
            title = quoted(self.header.cells[column])
            raise self.error(row, f"{quoted(text)} in the column {title} must be a whole number, in plain digits.")
        return int(found.pop())

    def _decimal_mark(self, text: str, marks: set[str]) -> str | None:
        """Decides about a cell like 1.234. Only its neighbours can make it thousands."""
        if marks:
            return next(iter(marks)) if len(marks) == 1 else None
        own = "," if "," in text else "."
        usual = self._all_marks or {"," if self.separator == ";" else "."}
        return own if own in usual else None

    @cached_property
    def _all_marks(self) -> set[str]:
        return self.decimal_marks(range(len(self.header.cells)))


def read_table(path: Path, titles: Collection[str], example: str, encoding: str | None = None) -> Table:
    """Reads a table whose header is the row with the most of `titles`. What stands above it is skipped."""
    text = read_text(path, encoding)
    separators = _SEPARATORS
    if declared := _SEPARATOR_LINE.match(text):
        separators, text = declared[1], text[declared.end() - 1 :]
    keys = {column_key(title) for title in titles}
    candidates = [
        (len(keys & {column_key(cell.partition(":")[0]) for cell in row.cells}), separator, row)
        for separator in separators
        for row in _first_rows(path, text, separator)
    ]
    known, separator, header = max(candidates, key=lambda candidate: candidate[0], default=(0, "", Row(1, [])))
    if known < 2:
        raise FileError(
            f"{path} has no header. It needs a row like {quoted(example)}, with commas, semicolons or tabs."
        )
    header_keys = [column_key(cell) for cell in header.cells]
    rows = [
        _fitted(path, row, header)
        for row in _rows(path, text, separator, first_line=header.line)
        # Files that were joined together repeat their header.
        if not _is_decoration(row) and [column_key(cell) for cell in row.cells] != header_keys
    ]
    return Table(path, separator, header, rows)


def _first_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    """Each of the first lines by itself, so that a stray quote in a title cannot swallow the header."""
    for line, content in enumerate(islice(io.StringIO(text), _ROWS_ABOVE_HEADER), start=1):
        try:
            yield from (Row(line, row.cells) for row in _rows(path, content, separator))
        except FileError:
            continue


def _rows(path: Path, text: str, separator: str, first_line: int = 1) -> Iterator[Row]:
    csv.field_size_limit(2**31 - 1)
    # A last line of our own shows whether a quote was left open: it then ends up inside that cell.
    lines = [*islice(io.StringIO(text), first_line - 1, None), "\0"]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first_line
    for cells in reader:
        if cells == ["\0"]:
            return
        if cells and cells[-1].endswith("\0"):
            raise FileError.at(path, line, 'a quote (") is opened and never closed. Close or remove it.')
        if any(cells := [_unwrapped(cell) for cell in cells]):
            yield Row(line, cells)
        line = first_line + reader.line_num


def _unwrapped(cell: str) -> str:
    """The cell without the spaces around it, or the wrapping that makes a spreadsheet keep it as text."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and readings(cell[1:]) else cell


def _is_decoration(row: Row) -> bool:
    """Whether the row is a rule under the header, or a comment. One with numbers may be data."""
    is_comment = row.cells[0].startswith("#") and not any(map(readings, row.cells[1:]))
    return is_comment or re.fullmatch(r"[-=:+]+", "".join(row.cells)) is not None


def _fitted(path: Path, row: Row, header: Row) -> Row:
    width = len(header.cells)
    if any(row.cells[width:]):
        raise FileError.at(
            path,
            row.line,
            f"the row has {len(row.cells)} cells and the header {width}. "
            "Put quotes around a cell that holds the separator, such as a number with a decimal comma.",
        )
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


def _positions(titles: list[str]) -> dict[str, int]:
    counts = Counter(titles)
    return {title: column for column, title in enumerate(titles) if counts[title] == 1}
