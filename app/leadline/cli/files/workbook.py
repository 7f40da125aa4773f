"""Excel workbooks (.xlsx), read and written."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import IO, Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell
from openpyxl.utils import get_column_letter

from leadline.cli.errors import CommandError
from leadline.cli.files import FileError, listed, quoted
from leadline.cli.files.grid import ROWS_ABOVE_HEADER, Grid, Row, unwrapped
from leadline.cli.files.numbers import Stored
from leadline.cli.files.text import tidy
from leadline.cli.terminal import printable

# What Excel can open.
_MAX_ROWS = 2**20
_MAX_COLUMNS = 2**14

_Sheets = dict[str, list[list[Any]]]


class _Formula:
    """Stands in for a formula's cell until its result has been read."""


def sheet_grids(path: Path, data: bytes, sheet: str | None) -> list[Grid]:
    """Each sheet that holds anything, or the one that is named. Formulas count by their stored results."""
    sheets = _load(path, data, results=False)
    if sheet is not None:
        if sheet not in sheets:
            raise FileError(f"{path} has no sheet {quoted(sheet)}. It has {listed([*map(quoted, sheets)])}.")
        sheets = {sheet: sheets[sheet]}
    has_formulas = any(_Formula in row for cells in sheets.values() for row in cells)
    results = _load(path, data, results=True) if has_formulas else sheets
    grids = []
    for name, cells in sheets.items():
        place = f"{path}#{name}" if len(sheets) > 1 or sheet else str(path)
        rows = partial(_rows, place, cells, results[name])
        if head := list(_rows(place, cells[:ROWS_ABOVE_HEADER], results[name], 1, strict=False)):
            grids.append(Grid(place, None, head, rows))
    return grids


def _load(path: Path, data: bytes, *, results: bool) -> _Sheets:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that would be lost if the file were saved
            with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)) as book:
                return {sheet.title: _values(sheet) for sheet in book.worksheets}
    except Exception:  # a damaged archive surfaces as any of a dozen kinds, from zipfile to the XML parser
        raise FileError(f"{path} is damaged, or is not an .xlsx workbook. Save it as .xlsx or as CSV.") from None


def _values(sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # many programs declare a wrong size, which would cut rows off
    return [[_value(cell) for cell in row] for row in sheet.iter_rows()]


def _value(cell: Any) -> Any:
    if cell.data_type == "f":
        return _Formula
    return "" if cell.value is None and cell.data_type == "str" else cell.value  # a formula whose result is ""


def _rows(
    place: str, cells: list[list[Any]], results: list[list[Any]], first_line: int, *, strict: bool = True
) -> Iterator[Row]:
    for line in range(first_line, len(cells) + 1):
        values = results[line - 1]
        for column, value in enumerate(values):
            if strict and value is None and cells[line - 1][column] is _Formula:
                raise FileError.at(
                    place,
                    line,
                    f"the formula in {get_column_letter(column + 1)}{line} was saved without its result. "
                    "Open the workbook in a spreadsheet and save it again.",
                )
        if any(texts := [_text(value) for value in values]):
            yield Row(line, texts)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    return Stored(repr(value)) if isinstance(value, int | float) else unwrapped(tidy(str(value)))


def write_workbook(file: IO[bytes], name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """One sheet, written as the rows arrive. Text never becomes a formula, and numbers keep every digit."""
    if len(header) > _MAX_COLUMNS:
        raise CommandError(f"A workbook holds {_MAX_COLUMNS:,} columns, and this has {len(header):,}. Write CSV.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    try:
        sheet.append([_cell(sheet, title) for title in header])
        for line, row in enumerate(rows, start=2):
            if line > _MAX_ROWS:
                raise CommandError(f"A workbook holds {_MAX_ROWS:,} rows, and this has more. Write CSV.")
            sheet.append([_cell(sheet, value) for value in row])
    except BaseException:
        sheet.close()
        raise
    book.save(file)


def _cell(sheet: Any, value: str | float | None) -> Cell | bool | None:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, printable(ILLEGAL_CHARACTERS_RE.sub(lambda match: ascii(match[0])[1:-1], value)))
        if cell.data_type != "s" or value.startswith(tuple("+-@")):
            cell.quotePrefix = True  # so that it stays text when it is edited, too
        cell.data_type = "s"
    else:
        cell = WriteOnlyCell(sheet, repr(value))  # given the number, openpyxl would keep 16 of its 17 digits
        cell.data_type = "n"
    return cell
