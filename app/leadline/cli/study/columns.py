"""Which column of a study's table means what. None is dropped without a word."""

import difflib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from leadline.cli.files import listed
from leadline.cli.files.numbers import readings
from leadline.cli.files.table import Table
from leadline.spreadsheet import column_key


@dataclass(frozen=True)
class Meaning:
    titles: tuple[str, ...]
    """Titles that can mean nothing else."""
    loose_titles: tuple[str, ...] = ()
    """Titles that count only if the table has none of the others, and one of the column's cells `fits`."""
    fits: Callable[[str], object] = readings


def all_titles(meanings: Mapping[str, Meaning]) -> list[str]:
    return [title for meaning in meanings.values() for title in (*meaning.titles, *meaning.loose_titles)]


def find_columns(table: Table, meanings: Mapping[str, Meaning]) -> dict[str, int]:
    """The column of each field that the table has."""
    columns = {
        field: column
        for field, meaning in meanings.items()
        if meaning.titles and (column := table.column(*meaning.titles)) is not None
    }
    for field, meaning in meanings.items():
        for title in meaning.loose_titles:
            column = None if field in columns else table.column(title, taken=columns.values())
            if column is not None and not table.header.cells[column].startswith("#"):
                cells = table.cells(column)
                if not cells or any(map(meaning.fits, cells)):
                    columns[field] = column
    return columns


def check_units(table: Table, columns: Collection[int | None]) -> None:
    """Refuses numbers of one row whose titles give different units."""
    units = {table.unit(column): column for column in columns if column is not None and table.unit(column)}
    if len(units) > 1:
        titles = listed([table.title(column) for column in units.values()])
        raise table.error(table.header, f"the columns {titles} have different units. Convert them to one.")


def skip_others(
    table: Table,
    meanings: Mapping[str, Meaning],
    used: Collection[int],
    expected: str,
    harmless: Collection[int | None] = (),
) -> None:
    """Notes and units are welcome, and are named. But a bound under a title that we do not know must not vanish."""
    others = table.others(used)
    exact = [field for field, meaning in meanings.items() if meaning.titles]
    for column in others:
        title, cells = table.header.cells[column], table.cells(column)
        if title.startswith("#") or column in harmless:
            continue
        has_numbers = all(map(readings, cells)) and not _counts_rows(cells)
        near = difflib.get_close_matches(column_key(title), meanings if has_numbers else exact, n=1, cutoff=0.7)
        if near and near[0] != column_key(title):
            problem = f"the column {table.title(column)} is unknown. Did you mean {near[0]!r}?"
            raise table.error(table.header, f"{problem} To have it skipped, start its title with #.")
        if has_numbers:
            raise table.error(
                table.header,
                f"column {column + 1}, {title!r}, holds numbers, but is not {expected}. "
                "Rename it, or start its title with # to have it skipped.",
            )
    table.note_skipped(others)


def _counts_rows(cells: list[str]) -> bool:
    """Whether this may be the index that pandas and R write."""
    return len(cells) > 1 and any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))
