"""A table's cells as numbers, and as yes or no."""

import re
from collections.abc import Iterable
from functools import cached_property

from leadline.cli.files import quoted
from leadline.cli.files.choices import as_flag
from leadline.cli.files.grid import Row
from leadline.cli.files.numbers import Stored, readings
from leadline.cli.files.table import Table

_MARK_NAMES = {".": "point", ",": "comma"}


class Numbers:
    """Reads the numbers of columns that were written together, and so share their decimal mark.

    `1.234` can be decimals or thousands. A reading that the other cells do not bear out is noted, and so is one as
    thousands. With `final`, for numbers that cannot be taken back, thousands need a cell that shows them beyond doubt.
    """

    def __init__(self, table: Table, columns: Iterable[int | None], *, final: bool = False) -> None:
        self._table = table
        self._columns = [column for column in columns if column is not None]
        self._final = final
        self._noted: set[tuple[int, str]] = set()

    def read(self, row: Row, column: int | None) -> float | None:
        """The cell's number, or None if it is blank."""
        return None if column is None or not (text := row.text(column)) else self.parse(row, column, text)

    def parse(self, row: Row, column: int, text: str) -> float:
        """The number in a cell, or in the part of it that is `text`."""
        found = readings(text)
        if len(found) == 1 or (found and repr(found["."]) == repr(found[","])):
            return next(iter(found.values()))
        cell = f"{quoted(text)} in the column {self._table.title(column)}"
        if not found:
            raise self._table.error(row, f"{cell} is not a number. Write it like 1234.5 or 1.2e-3, with no unit.")
        own, other = ",." if "," in text else ".,"
        mark = self._mark_for(own)
        if mark is None:
            raise self._table.error(
                row,
                f"{cell} could have decimals or thousands. Write {found[other]:.0f} if the {_MARK_NAMES[own]} "
                f"marks thousands, or {self._beyond_doubt(found[own])} if it marks decimals.",
            )
        evident = mark == own and (own in self._all_marks or self._table.separator == ",")
        if not evident and (column, mark) not in self._noted:
            self._noted.add((column, mark))
            self._table.note(
                row,
                f"read {cell} as {found[mark]:g}, and others like it in the same way, with the {_MARK_NAMES[own]} "
                f"marking {'decimals' if mark == own else 'thousands'}. If that is wrong, write "
                f"{f'{found[other]:.0f}' if mark == own else self._beyond_doubt(found[own])}.",
            )
        return found[mark]

    def _mark_for(self, own: str) -> str | None:
        """The decimal mark of a cell like 1.234, whose one mark is `own`. Only its neighbours can make it thousands."""
        if not self._marks:
            return own if own in (self._all_marks or {self._usual_mark}) else None
        if len(self._marks) > 1 or (own not in self._marks and self._final and not self._shows_thousands):
            return None
        return next(iter(self._marks))

    def _beyond_doubt(self, number: float) -> str:
        """A spelling of the number that this table will not doubt."""
        if number.is_integer():
            return f"{number:.0f}"
        marks = self._marks or self._all_marks or {self._usual_mark}
        mark = "," if marks == {","} and self._table.separator != "," else "."
        text = f"{number:g}".replace(".", mark)
        return text if marks == {mark} or len(readings(text)) == 1 else f"{text}0"

    @property
    def _usual_mark(self) -> str:
        return "," if self._table.separator == ";" else "."

    @cached_property
    def _marks(self) -> set[str]:
        return self._marks_of(self._columns)

    @cached_property
    def _all_marks(self) -> set[str]:
        return self._marks_of(range(len(self._table.header.cells)))

    def _marks_of(self, columns: Iterable[int]) -> set[str]:
        """The decimal marks that cells of these columns show beyond doubt."""
        cells = (cell for column in columns for cell in self._table.cells(column) if not isinstance(cell, Stored))
        return {mark for cell in cells if len(found := readings(cell)) == 1 for mark in found}

    @cached_property
    def _shows_thousands(self) -> bool:
        cells = (cell for column in self._columns for cell in self._table.cells(column))
        return any(re.search(r"[.,][0-9]{3}[.,]", cell) and readings(cell) for cell in cells)


def whole_number(table: Table, row: Row, column: int | None) -> int | None:
    if column is None or not (text := row.text(column)):
        return None
    found = {number for number in readings(text).values() if number.is_integer() and 0 <= number < 2**53}
    if len(found) != 1:
        problem = f"{quoted(text)} in the column {table.title(column)} must be a whole number, in plain digits."
        raise table.error(row, problem)
    return int(found.pop())


def flag(table: Table, row: Row, column: int | None) -> bool | None:
    """The cell's yes or no, or None if it is blank."""
    if column is None or not (text := row.text(column)):
        return None
    if (found := as_flag(text)) is None:
        raise table.error(row, f"{quoted(text)} in the column {table.title(column)} must be true or false.")
    return found
