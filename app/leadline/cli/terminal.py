"""Writing to the terminal. Users' text stays text: it is never read as markup or as an escape code."""

import json
import re
import sys
from collections.abc import Iterable, Sequence

# Control characters but tab and newline, those that reorder text, and lone surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))


def say(text: str = "") -> None:
    """Print part of the answer, on standard output."""
    print(printable(text), flush=True)


def note(text: str) -> None:
    """Print a remark, on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    print(json.dumps(value), flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns. No cell is ever cut or wrapped, so that names and numbers can be copied."""
    from rich.cells import cell_len, set_cell_size

    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    say("\n".join("  ".join(map(set_cell_size, line, widths)).rstrip() for line in lines))
