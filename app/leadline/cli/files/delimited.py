"""Text whose cells are set apart by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

from leadline.cli.files import FileError
from leadline.cli.files.grid import ROWS_ABOVE_HEADER, Grid, Row, unwrapped

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)


def text_grids(place: str, text: str) -> list[Grid]:
    """The text as it reads with each separator that it may have."""
    separators = _SEPARATORS
    if declared := _SEPARATOR_LINE.match(text):
        separators, text = declared[1], text[declared.end() - 1 :]
    head = text.split("\n", ROWS_ABOVE_HEADER)[:ROWS_ABOVE_HEADER]
    return [
        Grid(place, separator, list(_each_alone(place, head, separator)), partial(_rows, place, text, separator))
        for separator in separators
    ]


def _each_alone(place: str, lines: list[str], separator: str) -> Iterator[Row]:
    """Each line by itself, so that a stray quote in a title cannot swallow the header."""
    for line, content in enumerate(lines, start=1):
        try:
            yield from (Row(line, row.cells) for row in _rows(place, content, separator, 1))
        except FileError:
            continue


def _rows(place: str, text: str, separator: str, first_line: int) -> Iterator[Row]:
    csv.field_size_limit(2**31 - 1)
    # A last line of our own shows whether a quote was left open: it then ends up inside that cell.
    lines = chain(islice(io.StringIO(text), first_line - 1, None), ["\0"])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first_line
    for cells in reader:
        if cells == ["\0"]:
            return
        if cells and cells[-1].endswith("\0"):
            raise FileError.at(place, line, 'a quote (") is opened and never closed. Close or remove it.')
        if any(cells := [unwrapped(cell) for cell in cells]):
            yield Row(line, cells)
        line = first_line + reader.line_num
