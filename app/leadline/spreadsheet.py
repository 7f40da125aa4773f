"""The columns of a session's tables, as CSV for spreadsheets: text is never a formula, and numbers keep every digit."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Self

Cell = str | float | bool | None

# A spreadsheet that is set to semicolons or tabs ignores the quotes of a comma-separated file, and starts a new
# cell after each of them and each line break. So a formula can begin in the middle of a text, too.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|["\x00\ufeff])*[=+\-@＝＋－＠])|^(?=[\t\r\n])""")
LATER_FIELDS = ("phase", "excluded", "objective", "retry")


def as_text(text: str) -> str:
    """The text with an apostrophe wherever a spreadsheet could take what follows for a formula."""
    return _FORMULA.sub("'", text)


def column_key(title: str) -> str:
    """What is left of a column's title when case, spaces and punctuation are disregarded."""
    return re.sub(r"[\W_]+", "", title.casefold())


def item_names(name: str, length: int | None) -> list[str]:
    """The name of an output that is a number, or those of the items of one that is a list."""
    return [name] if length is None else [f"{name}[{index}]" for index in range(length)]


def output_lengths(spec: Mapping[str, Any]) -> dict[str, int | None]:
    """For each output of a session's spec, its length if it is a list, and otherwise None."""
    outputs = spec.get("outputs") or ()
    return {each["name"]: len(each["target"]) if isinstance(each.get("target"), list) else None for each in outputs}


class Sheet:
    """Lays out the protocol's rows as columns.

    Each of `fields` is a column, but `x`, `versus` and `gradient` are one for each parameter, and `outputs` is one for
    each number. `choices` has the choices of parameters by position, which are written in place of their index.
    A field that is `hidden` has no column, but keeps its title from being taken.
    """

    def __init__(
        self,
        fields: Sequence[str],
        names: Sequence[str],
        *,
        choices: Mapping[int, Sequence[Cell]] | None = None,
        outputs: Mapping[str, int | None] | None = None,
        hidden: Collection[str] = (),
        decimal_comma: bool = False,
    ) -> None:
        self.choices = choices or {}
        self.outputs = outputs or {}
        self._fields = [field for field in fields if field not in hidden]
        self._decimal_comma = decimal_comma
        self.titles = _titles(fields, names, [item for each in self.outputs.items() for item in item_names(*each)])
        """The titles of each field's columns."""

    @classmethod
    def of(cls, spec: Mapping[str, Any], fields: Sequence[str], *, shown: range | None = None, **layout: Any) -> Self:
        """For a session's spec. `shown` is the range of parameters that the rows hold."""
        parameters = spec["parameters"] if shown is None else spec["parameters"][shown.start : shown.stop]
        choices = {index: each["choices"] for index, each in enumerate(parameters) if each.get("choices")}
        names = [each["name"] for each in parameters]
        return cls(fields, names, choices=choices, outputs=output_lengths(spec), **layout)

    @property
    def header_cells(self) -> list[str]:
        return [title for field in self._fields for title in self.titles[field]]

    def cells(self, row: Mapping[str, Any]) -> list[Cell]:
        """A field that the row lacks is left empty."""
        cells: list[Cell] = []
        for field in self._fields:
            value = row.get(field)
            if value is None:
                cells += [None] * len(self.titles[field])
            elif field in ("x", "versus") and self.choices:
                cells += (self.choices[at][int(x)] if at in self.choices else x for at, x in enumerate(value))
            elif field == "outputs":
                for name, length in self.outputs.items():
                    cells += [value.get(name)] if length is None else value.get(name) or [None] * length
            else:
                cells += value if isinstance(value, list) else [value]
        return cells

    def header(self) -> str:
        return self._csv([self.header_cells])

    def lines(self, rows: Iterable[Mapping[str, Any]]) -> str:
        return self._csv(map(self.cells, rows))

    def _text(self, cell: Cell) -> str:
        if cell is None:
            return ""
        if isinstance(cell, str):
            return as_text(cell)
        if isinstance(cell, bool):
            return str(cell).lower()
        return str(cell).replace(".", ",") if self._decimal_comma else str(cell)

    def _csv(self, rows: Iterable[Sequence[Cell]]) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter=";" if self._decimal_comma else ",").writerows(map(self._text, row) for row in rows)
        return text.getvalue()


def evaluation_fields(spec: Mapping[str, Any], measures: str) -> list[str]:
    """The fields of an export of evaluations."""
    point = ["x", "versus"] if measures == "difference" else ["x"]
    result = ["gradient" if measures == "gradient" else "value", "outputs"]
    if spec.get("outputs") or spec.get("objective"):
        result.append("objective")
    course = ["error", "worker", "attempts", "seconds", "completed_at", "phase", "excluded"]
    return ["id", "iteration", "status", *point, "seed", *result, *course]


def evaluation_sheet(
    spec: Mapping[str, Any], measures: str, *, shown: range | None = None, decimal_comma: bool = False
) -> Sheet:
    return Sheet.of(spec, evaluation_fields(spec, measures), shown=shown, decimal_comma=decimal_comma)


def _titles(fields: Sequence[str], names: Sequence[str], outputs: Sequence[str]) -> dict[str, list[str]]:
    """A user's name goes behind `parameter:` or `output:` if it could be mistaken for another column."""
    # Scripts rely on the titles that parameters have always had, so the fields that came later give way instead.
    later = [field for field in fields if field in LATER_FIELDS and "id" in fields]
    titles = {field: [field] for field in fields if field not in ("x", "outputs", *later)}
    for field in {"gradient", "versus"} & titles.keys():
        titles[field] = [f"{field}:{name}" for name in names]
    reserved = {column_key(title) for each in titles.values() for title in each}
    written: set[str] = set()

    def free(title: str, prefix: str) -> str:
        while column_key(title) in reserved or as_text(title) in written:
            title = f"{prefix}:{as_text(title)}"
        written.add(as_text(title))
        return title

    titles["x"] = [free(name, "parameter") for name in names]
    titles["outputs"] = [free(name, "output") for name in outputs]
    reserved |= {column_key(title) for title in written}
    return titles | {field: [free(field, "evaluation")] for field in later}
