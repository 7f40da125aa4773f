"""Writes CSV that a spreadsheet may open: text never becomes a formula, and numbers keep every digit."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# A spreadsheet that is set to semicolons or tabs ignores the quotes of a comma-separated file, and starts a new
# cell after each of them and each line break. So a formula can begin in the middle of a text, too.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|["\x00\ufeff])*[=+\-@＝＋－＠])|^(?=[\t\r\n])""")


def as_text(text: str) -> str:
    """The text with an apostrophe wherever a spreadsheet could take what follows for a formula."""
    return _FORMULA.sub("'", text)


def column_key(title: str) -> str:
    """What is left of a column's title when case, spaces and punctuation are disregarded."""
    return re.sub(r"[\W_]+", "", title.casefold())


class Sheet:
    """Lays out the protocol's rows. Each of `fields` is a column, but `x` and `gradient` are one a parameter."""

    def __init__(self, fields: Sequence[str], names: Sequence[str], *, decimal_comma: bool = False) -> None:
        self._fields = fields
        self._decimal_comma = decimal_comma
        self.gradient_titles = [as_text(f"gradient:{name}") for name in names] if "gradient" in fields else []
        self.parameter_titles = _parameter_titles(names, taken=[*fields, *self.gradient_titles])

    def header(self) -> str:
        wide = {"x": self.parameter_titles, "gradient": self.gradient_titles}
        return self._csv([[title for field in self._fields for title in wide.get(field, [field])]])

    def lines(self, rows: Iterable[Mapping[str, Any]]) -> str:
        """A field that a row lacks is left empty."""
        return self._csv(map(self._cells, rows))

    def _cells(self, row: Mapping[str, Any]) -> list[str]:
        values: list[Any] = []
        for field in self._fields:
            if field in ("x", "gradient"):
                values += row.get(field) or [None] * len(self.parameter_titles)
            else:
                values.append(row.get(field))
        return [self._cell(value) for value in values]

    def _cell(self, value: str | float | None) -> str:
        if value is None:
            return ""
        if isinstance(value, str):
            return as_text(value)
        return str(value).replace(".", ",") if self._decimal_comma else str(value)

    def _csv(self, rows: Iterable[list[str]]) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter=";" if self._decimal_comma else ",").writerows(rows)
        return text.getvalue()


def _parameter_titles(names: Sequence[str], taken: list[str]) -> list[str]:
    """Each parameter's name, behind `parameter:` if it could be mistaken for another column."""
    reserved = {column_key(title) for title in taken if title != "x"}
    titles: dict[str, None] = {}
    for name in names:
        title = as_text(name)
        while column_key(title) in reserved or title in titles:
            title = f"parameter:{title}"
        titles[title] = None
    return list(titles)
