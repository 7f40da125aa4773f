"""Runs in JSON, laid out as the table that an export to CSV would have been."""

import json
import re
from collections.abc import Iterator
from typing import Any

from leadline.cli.files import FileError
from leadline.cli.files.grid import Row
from leadline.cli.files.numbers import Stored
from leadline.cli.files.problems import Problems
from leadline.cli.files.table import Table
from leadline.cli.terminal import note
from leadline.spreadsheet import LATER_FIELDS, Sheet, item_names

_START = re.compile(r'\s*(\[\s*)?\{\s*"')
_LIST = re.compile(r'\s*(\{\s*"(?:evaluations|measurements)"\s*:\s*)?\[')
_BETWEEN = re.compile(r"[\s,]*")
_BY_NAME = {"params": "{}", "versus_params": "versus:{}", "outputs": "{}"}


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def json_table(place: str, text: str, sheet: Sheet, names: list[str]) -> Table:
    """From JSON Lines, a list of rows, or a page of the history. A row is the protocol's, or has a key a column."""
    titles = {("params", name): title for name, title in zip(names, sheet.titles["x"], strict=True)}
    items = [item for each in sheet.outputs.items() for item in item_names(*each)]
    titles |= {("outputs", item): title for item, title in zip(items, sheet.titles["outputs"], strict=True)}
    columns: dict[str, int] = {}
    rows, problems, unnamed = [], Problems(), False
    for line, fields in _objects(place, text, problems):
        try:
            cells = {
                columns.setdefault(title, len(columns)): _text(cell) for title, cell in _cells(fields, sheet, titles)
            }
        except ValueError as error:
            problems.add(FileError.at(place, line, str(error)))
            continue
        unnamed |= isinstance(fields.get("x"), list) and "params" not in fields
        rows.append(Row(line, [cells.get(column, "") for column in range(len(columns))]))
    problems.check()
    for row in rows:
        row.cells.extend([""] * (len(columns) - len(row.cells)))
    if unnamed and len(names) > 1:
        note(f"{place}: `x` does not name its numbers, so they are taken in the order of the session's parameters.")
    return Table(place, None, Row(1, list(columns)), [row for row in rows if any(row.cells)])


def _objects(place: str, text: str, problems: Problems) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row with the line on which it begins."""
    opening = _LIST.match(text)
    decoder, at, counted, line = json.JSONDecoder(), opening.end() if opening else 0, 0, 1
    while (at := _skip(text, at)) < len(text) and not (opening and text[at] == "]"):
        line, counted = line + text.count("\n", counted, at), at
        try:
            fields, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            problems.add(FileError.at(place, line, f"the row is not valid JSON: {getattr(error, 'msg', 'too large')}."))
            return
        if isinstance(fields, dict):
            yield line, fields
        else:
            problems.add(FileError.at(place, line, 'a row must be an object, such as {"x": [5.4], "value": 3.2}.'))
    if opening and (at >= len(text) or re.search(r"[\[{]", text[at:])):
        problem = "the list of rows does not end where the file does. Give one whole list, or one row a line."
        problems.add(FileError.at(place, line, problem))


def _skip(text: str, at: int) -> int:
    between = _BETWEEN.match(text, at)
    return between.end() if between else at


def _cells(fields: dict[str, Any], sheet: Sheet, titles: dict[tuple[str, str], str]) -> Iterator[tuple[str, Any]]:
    is_protocols = isinstance(fields.get("x"), list) or isinstance(fields.get("params"), dict)
    for key, value in fields.items():
        if (key, True) in (("x", "params" in fields), ("versus", "versus_params" in fields)):
            continue
        if value is None:  # a history of runs that all failed has its columns all the same
            yield from ((title, None) for title in sheet.titles.get(key, ()))
        elif key in ("x", "versus", "gradient") and isinstance(value, list):
            yield from _by_position(key, value, sheet)
        elif key in _BY_NAME and isinstance(value, dict):
            for name, entry in value.items():
                length = len(entry) if isinstance(entry, list) else None
                for item, cell in zip(item_names(name, length), [entry] if length is None else entry, strict=True):
                    yield titles.get((key, item), _BY_NAME[key].format(item)), cell
        elif isinstance(value, list):
            yield from zip(item_names(key, len(value)), value, strict=True)
        else:
            yield sheet.titles[key][0] if is_protocols and key in LATER_FIELDS and key in sheet.titles else key, value


def _by_position(key: str, numbers: list[Any], sheet: Sheet) -> Iterator[tuple[str, Any]]:
    if len(numbers) != len(sheet.titles["x"]):
        raise ValueError(f"`{key}` has {len(numbers)} numbers, and the session {len(sheet.titles['x'])} parameters.")
    titles = sheet.titles.get(key) or [f"{key}:{title}" for title in sheet.titles["x"]]
    for at, (title, number) in enumerate(zip(titles, numbers, strict=True)):
        choices = sheet.choices.get(at, ()) if key != "gradient" else ()
        yield title, choices[int(number)] if number in range(len(choices)) else number


def _text(cell: Any) -> str:
    if cell is None or isinstance(cell, str):
        return (cell or "").strip()
    is_number = isinstance(cell, int | float) and not isinstance(cell, bool)
    return Stored(repr(cell)) if is_number else json.dumps(cell)
