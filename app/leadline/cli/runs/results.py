"""The file that `leadline ask` writes, read back with its results."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leadline.cli.files import FileError, quoted
from leadline.cli.files.numbers import could_show, readings
from leadline.cli.files.table import Row, Table, read_table
from leadline.spreadsheet import Sheet
from leadline_client.messages import MAX_ERROR_LENGTH, Result

_FIELDS = ("session", "id", "attempt", "seed", "x", "value", "error")
# What pandas, and a spreadsheet's formulas, leave in a column of errors when there was none.
_NO_ERROR = ("nan", "false", "0")


def points_sheet(details: dict[str, Any], *, decimal_comma: bool = False) -> Sheet:
    """The columns of a session's points, with empty ones for the results."""
    fields = [details["measures"] if field == "value" else field for field in _FIELDS]
    names = [parameter["name"] for parameter in details["spec"]["parameters"]]
    return Sheet(fields, names, decimal_comma=decimal_comma)


def read_results_table(path: Path, encoding: str | None = None) -> Table:
    titles = [field for field in _FIELDS if field != "x"] + ["gradient"]
    return read_table(path, titles, "id,value,error", encoding)


def sessions_named(table: Table) -> dict[str, Row]:
    """The sessions in a table, each with its first row."""
    column = table.column("session")
    return {row.text(column): row for row in reversed(table.rows) if row.text(column)}


@dataclass(frozen=True)
class Entry:
    """A row that has been filled in. `measurement` is None if the run failed."""

    source: "Results"
    row: Row
    id: int
    attempt: int | None
    measurement: float | list[float] | None
    error: str

    @property
    def place(self) -> str:
        return f"{self.source.table.path}, line {self.row.line}"

    def result(self) -> Result:
        """As the protocol takes it."""
        result: Result = {"id": self.id}
        if self.attempt:
            result["attempt"] = self.attempt
        if self.measurement is None:
            result["error"] = self.error[:MAX_ERROR_LENGTH]
        elif isinstance(self.measurement, list):
            result["gradient"] = self.measurement
        else:
            result["value"] = self.measurement
        return result

    def differs_from(self, evaluation: dict[str, Any]) -> bool:
        """Whether the evaluation has another measurement, by more than a spreadsheet's rounding."""
        if self.measurement is None:
            return False
        ours = self.measurement if isinstance(self.measurement, list) else [self.measurement]
        theirs = evaluation["gradient"] or [evaluation["value"]]
        return not all(math.isclose(a, b, rel_tol=1e-6) for a, b in zip(ours, theirs, strict=True))


class Results:
    """A table's rows as results of one session. Any doubt about any row raises `FileError`."""

    def __init__(self, table: Table, details: dict[str, Any]) -> None:
        self.table = table
        self._label = quoted(details["name"] or details["id"])
        sheet = points_sheet(details)
        self._id, self._attempt, self._seed, self._error = map(table.column, ("id", "attempt", "seed", "error"))
        self._point = table.columns(sheet.parameter_titles)
        self._is_gradient = bool(sheet.gradient_titles)
        titles = sheet.gradient_titles or ["value"]
        self._measured = table.columns(titles) if self._is_gradient else [table.column("value")]
        for title, column in zip(["id", *titles], [self._id, *self._measured], strict=True):
            if column is None:
                raise table.error(
                    table.header,
                    f"the header has no column {quoted(title)}. Keep the titles that `leadline ask` wrote.",
                )
        self._marks = table.decimal_marks(self._measured)
        self.entries = [entry for row in table.rows if (entry := self._entry(row))]
        self.unfilled = len(table.rows) - len(self.entries)

    def check(self, entry: Entry, evaluation: dict[str, Any] | None) -> None:
        """Refuses a row that is not about the point which the session handed out under its id."""
        if evaluation is None:
            raise self.table.error(
                entry.row, f"the session {self._label} has handed out no evaluation {entry.id}. Check the id."
            )
        for column, number in zip([self._seed, *self._point], [evaluation["seed"], *evaluation["x"]], strict=True):
            if column is not None and not could_show(entry.row.text(column), number):
                raise self.table.error(
                    entry.row,
                    f"{quoted(self.table.header.cells[column])} is {quoted(entry.row.text(column))}, but evaluation "
                    f"{entry.id} of the session {self._label} has {number}. Is this another session's file, or were "
                    "cells edited or sorted apart from their ids? If the result belongs to this id, empty the cell.",
                )

    def _entry(self, row: Row) -> Entry | None:
        self._check_not_split(row)
        numbers = [self.table.number(row, column, self._marks) for column in self._measured]
        given = [number for number in numbers if number is not None]
        error = "" if row.text(self._error).casefold() in _NO_ERROR else row.text(self._error)
        if not given and not error:
            return None
        if not given and any(map(math.isfinite, readings(error.lstrip("; ")).values())):
            raise self.table.error(
                row,
                f"the error is a number, {quoted(error)}. Move a result to its own column, or add a word to an error.",
            )
        identifier = self.table.whole_number(row, self._id)
        if identifier is None:
            raise self.table.error(row, "the row has a result and no id. Put its id back, or remove the row.")
        attempt = self.table.whole_number(row, self._attempt) or None
        if not given or not all(map(math.isfinite, given)):
            not_finite = next((number for number in given if not math.isfinite(number)), None)
            return Entry(self, row, identifier, attempt, None, error or f"The result was {not_finite}.")
        if error:
            raise self.table.error(row, f"the row has both a result and the error {quoted(error)}. Empty one of them.")
        if len(given) < len(numbers):
            raise self.table.error(row, f"the gradient has {len(given)} of {len(numbers)} numbers. Fill in the rest.")
        return Entry(self, row, identifier, attempt, given if self._is_gradient else given[0], "")

    def _check_not_split(self, row: Row) -> None:
        """In a file with commas, an unquoted 3,25 falls into two cells and would be read as 3."""
        last = max(column or 0 for column in self._measured)
        whole, decimals = [*row.cells, ""][last : last + 2]
        title = [*self.table.header.cells, ""][last + 1]
        if self.table.separator != "," or not (whole.lstrip("+-").isdigit() and decimals[:1].isdigit()):
            return
        spilled = len(row.cells) > len(self.table.header.cells) or not title
        if spilled or (last + 1 == self._error and decimals.isdigit() and decimals != "0"):
            raise self.table.error(
                row, f"{quoted(f'{whole},{decimals}')} may be one number or two cells. Write it with a decimal point."
            )


def without_repeats(entries: list[Entry]) -> list[Entry]:
    """One entry an evaluation: a measurement outranks a failure, and a later failure an earlier one."""
    chosen: dict[int, Entry] = {}
    for entry in sorted(entries, key=lambda entry: (entry.measurement is not None, entry.attempt or 0)):
        other = chosen.get(entry.id)
        if other and other.measurement not in (None, entry.measurement):
            raise FileError(f"{entry.place}: evaluation {entry.id} has another result in {other.place}. Keep only one.")
        chosen[entry.id] = entry
    return sorted(chosen.values(), key=lambda entry: entry.id)
