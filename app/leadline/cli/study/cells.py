"""Cells of a parameter table that hold more than one thing: ranges and lists."""

import re

from leadline.cli.files.numbers import readings
from leadline.spreadsheet import column_key

_NO_BOUND = re.compile(r"no(ne|limit|bound|min(imum)?|max(imum)?)|un(bounded|limited|constrained)|free|open|infinite")
# From the surest to the most doubtful: a dash may be a sign, and a comma a decimal mark.
_BETWEEN_ENDS = (r"\.{2,3}|…|\bto\b|\bbis\b|[;:~|]", r"[-–—]", r",\s", r"\s+", r",")
_BETWEEN_ITEMS = (r"\|", r";", r"\n", r",\s", r"\s+(?=[-+]?[0-9])", r",", r"/", r"\s+")


def says_no_bound(text: str) -> bool:
    return _NO_BOUND.fullmatch(column_key(text)) is not None


def range_ends(text: str) -> tuple[str, str] | None:
    """The two ends of `0-10`, `0 to 10`, `0..10` or `[0, 10]`, or None if the text is no range beyond doubt."""
    text = _without_brackets(text)
    for between in _BETWEEN_ENDS:
        splits = [(text[: at.start()].strip(), text[at.end() :].strip()) for at in re.finditer(between, text)]
        found = [ends for ends in splits if all(readings(end) or says_no_bound(end) for end in ends)]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def list_items(text: str) -> list[str]:
    """The items of `a|b`, `a; b`, `a, b`, `a b` or `["a", "b"]`. The surest mark that the text has sets them apart."""
    text = _without_brackets(text)
    for between in _BETWEEN_ITEMS:
        items = [item.strip() for item in re.split(between, text)]
        if len(items) > 1 and ("0-9" not in between or all(map(readings, items))):
            return [item[1:-1] if re.fullmatch(r"(['\"]).*\1", item) else item for item in items if item]
    return [text]


def _without_brackets(text: str) -> str:
    return text[1:-1].strip() if re.fullmatch(r"[\[({].*[\])}]", text, re.DOTALL) else text
