"""Tables as spreadsheets save them: finds the header, and the columns by their titles."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from leadline.cli.files import FileError, listed, quoted
from leadline.cli.files.delimited import text_grids
from leadline.cli.files.grid import Grid, Row
from leadline.cli.files.numbers import readings
from leadline.cli.files.problems import Problems
from leadline.cli.files.text import decode, read_bytes
from leadline.cli.terminal import note
from leadline.spreadsheet import as_text, column_key

_ZIP = b"PK\x03\x04"
_SHEET = re.compile(r"(.+\.xls[xm])#(.+)", re.IGNORECASE)
_UNIT = re.compile(r"(?<=\S)\s*(?:\(([^()]*)\)|\[(?![0-9]+\])([^\[\]]*)\])$")
_LONGEST_TITLE = 1000
_RULE = re.compile(r"[-=:+]+")
_SUMMARY = re.compile(
    r"(grand|sub)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|min(imum)?|max(imum)?"
    r"|count|sd|std|st(an)?d(ard)?(ev|dev|deviation)|var(iance)?)"
)

ImpliedHeader = Callable[[Row], list[str] | None]


@dataclass(frozen=True)
class Table:
    place: str
    """The file, and its sheet if it has several."""
    separator: str | None
    header: Row
    rows: list[Row]

    def error(self, row: Row, problem: str) -> FileError:
        return FileError.at(self.place, row.line, problem)

    def note(self, row: Row, remark: str) -> None:
        note(f"{self.place}, line {row.line}: {remark}")

    def title(self, column: int) -> str:
        """A column, as a message names it."""
        return quoted(self.header.cells[column]) if self.header.cells[column] else f"{column + 1} (no title)"

    def unit(self, column: int) -> str:
        found = _UNIT.search(self.header.cells[column])
        return (found[1] or found[2] or "").strip() if found else ""

    def column(self, *titles: str, taken: Collection[int | None] = ()) -> int | None:
        """The one column that has any of these titles, in any case, with any punctuation, and perhaps with a unit."""
        keys = {column_key(title) for title in titles}
        free = [(column, title) for column, title in enumerate(self.header.cells) if column not in taken]
        for key_of in (column_key, _key_without_unit):
            found = [column for column, title in free if key_of(title) in keys]
            if len(found) > 1:
                first, second = map(self.title, found[:2])
                raise self.error(self.header, f"the columns {first} and {second} both mean {titles[0]}. Keep only one.")
            if found:
                return found[0]
        return None

    def columns(self, titles: list[str], taken: Collection[int | None] = ()) -> list[int | None]:
        """The columns of users' own names. Case, punctuation and units count only where they tell two apart."""
        found: list[int | None] = [None] * len(titles)
        spellings = ((_as_written, str), (str.strip, str), (column_key, column_key), (column_key, _key_without_unit))
        for ours, theirs in spellings:
            used = {*found, *taken}
            free = [(theirs(title), column) for column, title in enumerate(self.header.cells) if column not in used]
            keys = {index: ours(title) for index, title in enumerate(titles) if found[index] is None}
            wanted, present, column_of = Counter(keys.values()), Counter(key for key, _ in free), dict(free)
            for index, key in keys.items():
                if key and wanted[key] == 1 and present[key] > 1:
                    raise self.error(self.header, f"two columns mean {quoted(titles[index])}. Keep only one.")
                if key and wanted[key] == 1:
                    found[index] = column_of.get(key)
        return found

    def cells(self, column: int) -> list[str]:
        """The cells of a column that are not blank."""
        return [cell for row in self.rows if (cell := row.text(column))]

    def others(self, used: Iterable[int | None]) -> list[int]:
        """The columns that hold something, apart from these."""
        known = set(used)
        columns = (column for column in range(len(self.header.cells)) if column not in known)
        return [column for column in columns if any(row.text(column) for row in self.rows)]

    def without(self, summaries: list[Row]) -> "Table":
        for row in summaries:
            self.note(row, f"skipped the row {quoted(row.label)}, which looks like a summary.")
        lines = {row.line for row in summaries}
        return replace(self, rows=[row for row in self.rows if row.line not in lines])

    def note_skipped(self, columns: list[int]) -> None:
        if columns:
            titles = listed([self.title(column) for column in columns], limit=len(columns))
            note(f"{self.place}: skipped the column{'s' if len(columns) > 1 else ''} {titles}.")


def is_summary(row: Row) -> bool:
    """Whether the row begins as those do that a spreadsheet's user adds below a table: Total, Mean and the like."""
    return _SUMMARY.fullmatch(_key_without_unit(row.label)) is not None


def read_table(
    path: Path, titles: Collection[str], example: str, encoding: str | None = None, implied: ImpliedHeader | None = None
) -> Table:
    """Reads CSV or a workbook."""
    content = load(path, encoding)
    grids = text_grids(str(path), content) if isinstance(content, str) else content
    return find_table(path, grids, titles, example, implied)


def load(path: Path, encoding: str | None) -> str | list[Grid]:
    """A file's text, or a workbook's sheets. `book.xlsx#Sheet2` names one of them."""
    named = None if os.path.exists(path) else _SHEET.fullmatch(str(path))
    file = Path(named[1]) if named else path
    data = read_bytes(file)
    if not data.startswith(_ZIP):
        return decode(file, data, encoding)
    from leadline.cli.files.workbook import sheet_grids  # openpyxl takes a fifth of a second to import

    return sheet_grids(file, data, named[2] if named else None)


def find_table(
    path: Path, grids: list[Grid], titles: Collection[str], example: str, implied: ImpliedHeader | None = None
) -> Table:
    """The table whose header is the row with the most of `titles`. What stands above it is skipped.

    `implied` gives the titles for a row of a format that has no header, and None for any other row.
    """
    keys = {column_key(title) for title in titles}
    candidates = [(_known_titles(row, keys), grid, row) for grid in grids for row in grid.head]
    known, grid, header = max(candidates, key=lambda candidate: candidate[0], default=(0, None, Row(1, [])))
    if implied and (known < 2 or implied(header)) and (found := _without_header(grids, implied)):
        grid, header = found
    elif grid is None or not known:
        raise FileError(
            f"{path} has no header. It needs a row like {quoted(example)}, with commas, semicolons or tabs."
        )
    if other_sheets := [each.place for each in grids if each.place != grid.place]:
        note(f"Read the sheet {grid.place}, and skipped {listed(other_sheets)}.")
    return Table(grid.place, grid.separator, *_body(grid, header))


def _known_titles(row: Row, keys: set[str]) -> int:
    words = [cell for cell in row.cells if cell and (cell in keys or not readings(cell))]
    known = len(keys & {key for cell in words for key in _possible_keys(cell)})
    # One known word proves little. It may be a title above the table, or a row's name.
    return 0 if known == 1 and not 2 <= len(words) == sum(map(bool, row.cells)) else known


def _possible_keys(cell: str) -> set[str]:
    if len(cell) > _LONGEST_TITLE:  # a whole line, split at a separator that it does not have
        return set()
    return {column_key(cell), _key_without_unit(cell), column_key(cell.partition(":")[0])}


def _without_header(grids: list[Grid], implied: ImpliedHeader) -> tuple[Grid, Row] | None:
    """The header is put below any title, but above a faulty first line, so that this is not lost."""
    for grid in grids:
        if titles := next(filter(None, map(implied, grid.head)), None):
            return grid, Row(next(row.line for row in grid.head if sum(map(bool, row.cells)) > 1), titles)
    return None


def _body(grid: Grid, header: Row) -> tuple[Row, list[Row]]:
    keys = [column_key(cell) for cell in header.cells]
    rows = [row for row in grid.rows(header.line) if not _is_decoration(row) and not _repeats(row, keys)]
    if grid.separator is None:  # in a workbook, a cell beyond the header is only a column with no title
        width = max((len(row.cells) for row in rows), default=0)
        header = Row(header.line, header.cells + [""] * (width - len(header.cells)))
    width, problems = len(header.cells), Problems()
    for row in rows:
        if any(row.cells[width:]):
            problem = (
                f"the row has {len(row.cells)} cells and the header {width}. "
                "Put quotes around a cell that holds the separator, such as a number with a decimal comma."
            )
            problems.add(FileError.at(grid.place, row.line, problem))
        row.cells.extend([""] * (width - len(row.cells)))
    problems.check()
    return header, rows


def _repeats(row: Row, keys: list[str]) -> bool:
    """Files that were joined together repeat their header."""
    return len(row.cells) == len(keys) and all(
        column_key(cell) == key for cell, key in zip(row.cells, keys, strict=True)
    )


def _is_decoration(row: Row) -> bool:
    """Whether the row is a rule under the header, or a comment. One with numbers may be data."""
    is_comment = row.cells[0].startswith("#") and not any(map(readings, row.cells[1:]))
    return is_comment or _RULE.fullmatch("".join(row.cells)) is not None


def _as_written(title: str) -> str:
    return as_text(title).strip()


def _key_without_unit(title: str) -> str:
    return column_key(_UNIT.sub("", title))
