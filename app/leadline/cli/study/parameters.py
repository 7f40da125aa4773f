"""A study's parameters from a CSV table."""

import difflib
import math
from pathlib import Path
from typing import Any

from leadline.cli.files import FileError, quoted
from leadline.cli.files.numbers import readings
from leadline.cli.files.table import Row, Table, read_table
from leadline.cli.study.keywords import KEYWORDS, keyword
from leadline.spreadsheet import column_key

_TITLES = {
    "name": ("name", "parameter", "parameter name", "param", "variable"),
    "min": ("min", "minimum", "min value", "lower", "lower bound", "low"),
    "max": ("max", "maximum", "max value", "upper", "upper bound", "high"),
    "start": ("start", "start value", "initial", "initial value"),
    "type": ("type",),
    "scale": ("scale",),
}
_NUMBERS = ("min", "max", "start")
_NO_BOUND = {"min": -math.inf, "max": math.inf}


def read_parameters(path: Path, encoding: str | None = None) -> list[dict[str, Any]]:
    """The `parameters` of a spec, one for each row."""
    titles = [title for synonyms in _TITLES.values() for title in synonyms]
    table = read_table(path, titles, "name,min,max,start", encoding)
    columns = {field: column for field, synonyms in _TITLES.items() if (column := table.column(*synonyms)) is not None}
    if "name" not in columns:
        raise table.error(table.header, "the header has no column 'name'. Give that title to the parameters' names.")
    if not table.rows:
        raise FileError(f"{path} has a header and no parameters. Add a row for each.")
    _check_other_columns(table, set(columns.values()))
    marks = table.decimal_marks(columns.get(field) for field in _NUMBERS)
    parameters = []
    lines: dict[str, int] = {}
    for row in table.rows:
        parameter = _parameter(table, row, columns, marks)
        if (first := lines.setdefault(parameter["name"], row.line)) != row.line:
            raise table.error(row, f"{quoted(parameter['name'])} is on line {first} too. Rename or remove one.")
        if problem := _contradiction(parameter):
            raise table.error(row, f"{quoted(parameter['name'])} {problem}")
        parameters.append(parameter)
    if _is_total(parameters[-1], parameters[:-1]):
        raise table.error(table.rows[-1], "this looks like a row of totals. Remove it, or rename the parameter.")
    return parameters


def _check_other_columns(table: Table, used: set[int]) -> None:
    """Notes and units are welcome, but a bound under a title that we do not know must not vanish."""
    for column, title in enumerate(table.header.cells):
        cells = [cell for row in table.rows if (cell := row.text(column))]
        if column in used or not cells or _counts_rows(cells):
            continue
        if near := difflib.get_close_matches(column_key(title), _TITLES, n=1, cutoff=0.7):
            raise table.error(table.header, f"the column {quoted(title)} is unknown. Did you mean {near[0]!r}?")
        if all(readings(cell) for cell in cells) and not title.startswith("#"):
            raise table.error(
                table.header,
                f"column {column + 1}, {quoted(title)}, holds numbers, but is not min, max or start. "
                "Rename it, or start its title with # to have it skipped.",
            )


def _counts_rows(cells: list[str]) -> bool:
    """Whether this is the index that pandas and R write."""
    return len(cells) > 1 and any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _parameter(table: Table, row: Row, columns: dict[str, int], marks: set[str]) -> dict[str, Any]:
    parameter: dict[str, Any] = {"name": row.cells[columns["name"]]}
    if not parameter["name"]:
        raise table.error(row, "the row has no name. Name the parameter, or remove the row.")
    if parameter["name"].startswith("#"):
        raise table.error(row, f"{quoted(parameter['name'])} may be a name or a comment. Remove the # or the row.")
    for field in _NUMBERS:
        number = table.number(row, columns.get(field), marks)
        if number is None or number == _NO_BOUND.get(field):
            continue
        if not math.isfinite(number):
            raise table.error(row, f"{field} is {quoted(row.text(columns[field]))}. Give a number, or leave it empty.")
        parameter[field] = number
    for field in ("type", "scale"):
        if typed := row.text(columns.get(field)):
            parameter[field] = keyword(field, typed)
            if parameter[field] is None:
                raise table.error(row, f"{field} is {quoted(typed)}, and must be {' or '.join(KEYWORDS[field])}.")
    return parameter


def _is_total(last: dict[str, Any], others: list[dict[str, Any]]) -> bool:
    """Whether this is the row of sums that a spreadsheet adds, and not a parameter that is called total."""
    return column_key(last["name"]) in ("total", "totals", "sum", "grandtotal") and all(
        math.isclose(last[field], sum(other.get(field, 0) for other in others), rel_tol=1e-3)
        for field in _NUMBERS
        if field in last
    )


def _contradiction(parameter: dict[str, Any]) -> str | None:
    """The usual signs of cells in the wrong columns. The server finds them too, but cannot name the line."""
    low, high = parameter.get("min", -math.inf), parameter.get("max", math.inf)
    if low > high:
        return f"has min {low} above max {high}. Check the order of the cells."
    if "start" not in parameter:
        return None if "min" in parameter and "max" in parameter else "needs a start, or both min and max."
    if not low <= parameter["start"] <= high:
        return f"has start {parameter['start']} outside its bounds, {low} to {high}. Move the start or the bound."
    return None
