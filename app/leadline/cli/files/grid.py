"""Rows of cells, before it is known which of them is the header."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from leadline.cli.files.numbers import readings

ROWS_ABOVE_HEADER = 100
# What R, databases, spreadsheets and people put where they have nothing to say.
_BLANKS = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n", "-", "–", "—"}


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]

    @property
    def label(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self.cells))

    def text(self, column: int | None) -> str:
        """The cell, or "" if it is blank or the table lacks the column."""
        return "" if column is None or self.cells[column].casefold() in _BLANKS else self.cells[column]


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: its text split at one separator, or one sheet of a workbook."""

    place: str
    separator: str | None
    head: list[Row]
    """The first rows, one of which may be the header."""
    rows: Callable[[int], Iterator[Row]]
    """The rows that are not empty, from a line on."""


def unwrapped(cell: str) -> str:
    """The cell without the spaces around it, or the wrapping that makes a spreadsheet keep it as text."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and readings(cell[1:]) else cell
