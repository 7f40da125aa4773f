"""The columns of a table of runs that hold what was measured: a value, a gradient or outputs."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from leadline.cli.display import Json
from leadline.cli.files import FileError, listed, quoted
from leadline.cli.files.cells import Numbers
from leadline.cli.files.grid import Row
from leadline.cli.files.numbers import readings
from leadline.cli.files.problems import Problems
from leadline.cli.files.table import Table
from leadline.spreadsheet import Sheet

# Titles that people give a column of results.
VALUE_TITLES = ("result", "results", "objective", "loss", "cost", "score", "output", "fitness", "y")
# What pandas, and a spreadsheet's formulas, leave in a column of errors when there was none.
_NO_ERROR = ("nan", "false", "0")


@dataclass(frozen=True)
class Needs:
    """What a session cannot do without. Its other outputs are only recorded."""

    value: bool
    outputs: Collection[str]

    @classmethod
    def of(cls, details: Json) -> "Needs":
        if not details["spec"].get("outputs"):
            return cls(details["measures"] != "gradient", ())
        from leadline.service.schemas.question import (
            to_question,  # it brings NumPy, which other sessions can do without
        )

        question = to_question(details["spec"])
        return cls(question.needs_value, {output.name for output in question.outputs if output.needed})


@dataclass(frozen=True, slots=True)
class Outcome:
    """A row's measurement in the protocol's fields, or why its run failed. A row that is not filled in has neither."""

    measurement: Json | None = None
    error: str = ""


class Measured:
    def __init__(self, table: Table, sheet: Sheet, needs: Needs, value: int | None, taken: list[int | None]) -> None:
        """`value` is the column of the value, and `taken` are those that are known to hold something else."""
        self._table = table
        self._lengths = sheet.outputs
        self._error = table.column("error", taken=taken)
        self._is_gradient = "gradient" in sheet.titles
        titles = sheet.titles["gradient" if self._is_gradient else "outputs"]
        self.columns = table.columns(titles, taken=[*taken, value, self._error])
        self._needed = [self._is_gradient] * len(titles)
        if not self._is_gradient:
            items = [name in needs.outputs for name, length in self._lengths.items() for _ in range(length or 1)]
            titles, self.columns, self._needed = ["value", *titles], [value, *self.columns], [needs.value, *items]
        self.used = [*self.columns, self._error]
        self.missing = [
            title
            for title, column, needed in zip(titles, self.columns, self._needed, strict=True)
            if needed and column is None
        ]
        """The titles of needed columns that the table lacks."""
        self._numbers = Numbers(table, self.columns, final=True)

    def outcome(self, row: Row, problems: Problems, *, succeeded: bool = False) -> Outcome | None:
        """None if the row has problems. In a run that `succeeded`, an error is an earlier attempt's."""
        before = len(problems)
        numbers: list[float | None] = []
        for column in self.columns:
            try:
                numbers.append(self._numbers.read(row, column))
            except FileError as problem:
                problems.add(problem)
        if len(problems) > before:
            return None
        error = "" if succeeded or row.text(self._error).casefold() in _NO_ERROR else row.text(self._error)
        try:
            self._check_not_split(row)
            return self._outcome(row, numbers, str(error))
        except FileError as problem:
            problems.add(problem)
            return None

    def _outcome(self, row: Row, numbers: list[float | None], error: str) -> Outcome:
        table = self._table
        if all(number is None for number in numbers):
            if any(map(math.isfinite, readings(error.lstrip("; ")).values())):
                problem = f"the error is a number, {quoted(error)}."
                raise table.error(row, f"{problem} Move a result to its own column, or add a word to an error.")
            return Outcome(error=error)
        needed = [
            (column or 0, number)
            for column, number, needs in zip(self.columns, numbers, self._needed, strict=True)
            if needs
        ]
        for column, number in needed:
            if number is not None and not math.isfinite(number):
                what = f"output {table.title(column)}" if self._lengths else "result"
                return Outcome(error=error or f"The {what} was {number}.")
        empty = [table.title(column) for column, number in needed if number is None]
        if empty and self._is_gradient:
            raise table.error(
                row, f"the gradient has {len(needed) - len(empty)} of {len(needed)} numbers. Fill in the rest."
            )
        if empty and error:
            return Outcome(error=error)
        if empty:
            raise table.error(row, f"the row lacks {listed(empty)}. Fill in the rest, or give an error.")
        if error:
            raise table.error(row, f"the row has both a result and the error {quoted(error)}. Empty one of them.")
        return Outcome({"gradient": numbers} if self._is_gradient else self._fields(numbers))

    def _fields(self, numbers: list[float | None]) -> Json:
        value, *rest = (number if number is not None and math.isfinite(number) else None for number in numbers)
        outputs: Json = {}
        first = 0
        for name, length in self._lengths.items():
            items = rest[first : first + (length or 1)]
            first += len(items)
            if any(item is not None for item in items):
                outputs[name] = items if length else items[0]
        return ({} if value is None else {"value": value}) | ({"outputs": outputs} if self._lengths else {})

    def _check_not_split(self, row: Row) -> None:
        """In a file with commas, an unquoted 3,25 falls into two cells and would be read as 3."""
        if self._table.separator != ",":
            return
        header = self._table.header.cells
        last = max(column or 0 for column in self.columns)
        whole, decimals = [*row.cells[last : last + 2], ""][:2]
        if not (whole.lstrip("+-").isdigit() and decimals[:1].isdigit()):
            return
        spilled = last + 1 >= len(header) or not header[last + 1]
        if spilled or (last + 1 == self._error and decimals.isdigit() and decimals != "0"):
            problem = f"{quoted(f'{whole},{decimals}')} may be one number or two cells. Write it with a decimal point."
            raise self._table.error(row, problem)
