"""A study's parameters from a table."""

import math
from pathlib import Path
from typing import Any

from leadline.cli.files import FileError, quoted
from leadline.cli.files.cells import Numbers, flag
from leadline.cli.files.choices import as_flag, choice_index
from leadline.cli.files.delimited import text_grids
from leadline.cli.files.grid import Row
from leadline.cli.files.numbers import readings
from leadline.cli.files.problems import Problems
from leadline.cli.files.table import Table, find_table, read_table
from leadline.cli.study.cells import list_items, range_ends, says_no_bound
from leadline.cli.study.columns import Meaning, all_titles, check_units, find_columns, skip_others
from leadline.cli.study.engines import engine_header, is_engine_option
from leadline.cli.study.keywords import keyword
from leadline.cli.terminal import note
from leadline.spreadsheet import column_key

Parameter = dict[str, Any]

# Types that a table may name beside the protocol's two. The list of choices or values says the rest.
_BOOLEAN = ("bool", "boolean", "flag", "switch", "logical")
_CHOICE = ("choice", "choices", "categorical", "category", "enum", "string", "str", "text")
_LISTED = ("values", "ordinal", "discrete", "list")


def _is_type(text: str) -> bool:
    return bool(keyword("type", text)) or column_key(text) in (*_BOOLEAN, *_CHOICE, *_LISTED)


def _is_flag(text: str) -> bool:
    return as_flag(text) is not None


def _is_list(text: str) -> bool:
    return len(list_items(text)) > 1


_COLUMNS = {
    "name": Meaning(
        ("name", "parameter", "parameter name", "param", "variable"),
        ("names", "parameters", "variable name", "param name", "factor", "setting", "option"),
        fits=str.strip,
    ),
    "min": Meaning(
        ("min", "minimum", "min value", "lower", "lower bound", "low"),
        ("lb", "lower limit", "minimum value", "min val", "lo", "from", "lbound", "xmin"),
        fits=lambda text: readings(text) or says_no_bound(text),
    ),
    "max": Meaning(
        ("max", "maximum", "max value", "upper", "upper bound", "high"),
        ("ub", "upper limit", "maximum value", "max val", "hi", "to", "ubound", "xmax"),
        fits=lambda text: readings(text) or says_no_bound(text),
    ),
    "start": Meaning(
        ("start", "start value", "initial", "initial value"),
        (
            "starting value",
            "init",
            "x0",
            "initial guess",
            "guess",
            "default",
            "default value",
            "nominal",
            "current",
            "value",
        ),
        fits=str.strip,
    ),
    "type": Meaning(
        ("type",), ("data type", "dtype", "value type", "variable type", "parameter type", "kind"), _is_type
    ),
    "scale": Meaning(("scale",), ("scaling", "transform", "distribution"), lambda text: keyword("scale", text)),
    "range": Meaning((), ("range", "bounds", "limits", "interval", "domain", "min max"), range_ends),
    "integer": Meaning((), ("integer", "int", "is integer", "is int", "whole", "whole number"), _is_flag),
    "log": Meaning((), ("log", "log scale", "logarithmic", "is log"), _is_flag),
    "periodic": Meaning((), ("periodic", "is periodic", "cyclic", "circular"), _is_flag),
    "step": Meaning((), ("step", "step size", "increment", "resolution")),
    "spread": Meaning((), ("spread", "c_end")),
    "values": Meaning((), ("values", "allowed values", "levels"), _is_list),
    "choices": Meaning((), ("choices", "options", "categories"), _is_list),
}
_NUMBERS = ("min", "max", "start", "step", "spread")
_NO_BOUND = {"min": -math.inf, "max": math.inf}
_EXAMPLE = "name,min,max,start"


def read_parameters(path: Path, encoding: str | None = None) -> list[Parameter]:
    """The `parameters` of a spec, one for each row."""
    return _parameters(read_table(path, all_titles(_COLUMNS), _EXAMPLE, encoding, engine_header))


def pasted_parameters(study: Path, text: str) -> list[Parameter]:
    """The same from a table that stands in the study file itself."""
    place = f"{study}, `parameters`"
    return _parameters(find_table(Path(place), text_grids(place, text), all_titles(_COLUMNS), _EXAMPLE, engine_header))


def _parameters(table: Table) -> list[Parameter]:
    reader = _Reader(table)
    parameters: list[Parameter] = []
    lines: dict[str, int] = {}
    problems = Problems()
    for row in table.rows:
        with problems.caught():
            parameter = reader.parameter(row)
            if (first := lines.setdefault(parameter["name"], row.line)) != row.line:
                raise table.error(row, f"{quoted(parameter['name'])} is on line {first} too. Rename or remove one.")
            if problem := _contradiction(parameter):
                raise table.error(row, f"{quoted(parameter['name'])} {problem}")
            parameters.append(parameter)
    problems.check()
    if _is_total(parameters[-1], parameters[:-1]):
        raise table.error(table.rows[-1], "this looks like a row of totals. Remove it, or rename the parameter.")
    if reader.is_engines and not reader.has_types:
        whole = [each for each in parameters if is_engine_option(each)]
        for parameter in whole:
            parameter["type"] = "int"
        note(f"{table.place}: read as fishtest's lines. {len(whole)} of {len(parameters)} take whole numbers only.")
    return parameters


class _Reader:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._columns = columns = find_columns(table, _COLUMNS)
        if "name" not in columns:
            problem = "the header has no column 'name'. Give that title to the parameters' names."
            raise table.error(table.header, problem)
        if not table.rows:
            raise FileError(f"{table.place} has a header and no parameters. Add a row for each.")
        self._r_end = table.column("r_end")  # a gain, of which `auto` has none
        skip_others(table, _COLUMNS, columns.values(), "min, max or start", harmless=[self._r_end])
        numeric = [columns.get(field) for field in (*_NUMBERS, "range")]
        check_units(table, numeric)
        self._numbers = Numbers(table, [columns.get(field) for field in _NUMBERS])
        self.is_engines = self._r_end is not None
        self.has_types = "type" in columns or "integer" in columns

    def parameter(self, row: Row) -> Parameter:
        name = row.cells[self._columns["name"]]
        if not name:
            raise self._table.error(row, "the row has no name. Name the parameter, or remove the row.")
        if name.startswith("#"):
            raise self._table.error(row, f"{quoted(name)} may be a name or a comment. Remove the # or the row.")
        if self.is_engines and not row.text(self._r_end):
            form = ",".join(self._table.header.cells)
            raise self._table.error(row, f"the line lacks a number. It should have the form {form}.")
        parameter: Parameter = {"name": str(name)}
        self._read_lists(row, parameter)
        self._read_numbers(row, parameter)
        self._read_range(row, parameter)
        self._read_keywords(row, parameter)
        return parameter

    def _text(self, row: Row, field: str) -> str:
        return row.text(self._columns.get(field))

    def _read_lists(self, row: Row, parameter: Parameter) -> None:
        kind = column_key(self._text(row, "type"))
        if text := self._text(row, "choices"):
            parameter["choices"] = _as_choices(list_items(text))
        if text := self._text(row, "values"):
            items = list_items(text)
            if "choices" not in parameter and (kind in _CHOICE or not any(map(readings, items))):
                parameter["choices"] = _as_choices(items)
            else:
                parameter["values"] = [self._finite(row, "values", item) for item in items]
        if kind in _BOOLEAN:
            parameter.setdefault("choices", [False, True])
        if kind in (*_CHOICE, *_LISTED) and not parameter.keys() & {"choices", "values"}:
            raise self._table.error(
                row, f"type is {kind!r}, so list what it may be under `choices` or `values`: a|b|c."
            )

    def _read_numbers(self, row: Row, parameter: Parameter) -> None:
        for field in _NUMBERS:
            text = self._text(row, field)
            if field == "start" and "choices" in parameter and "start" in self._columns:
                self._read_first_choice(row, parameter)
            elif parameter.get("choices") == [False, True] and text == {"min": "0", "max": "1"}.get(field):
                continue
            elif text and (number := self._bound(row, field, field, text)) is not None:
                parameter[field] = number

    def _read_first_choice(self, row: Row, parameter: Parameter) -> None:
        text = row.cells[self._columns["start"]]  # as it stands, since `none` may well be a choice
        if (index := choice_index(text, parameter["choices"])) is not None:
            parameter["start"] = parameter["choices"][index]
        elif self._text(row, "start"):
            raise self._table.error(row, f"start is {quoted(text)}, which is not one of its choices.")

    def _read_range(self, row: Row, parameter: Parameter) -> None:
        if not (text := self._text(row, "range")):
            return
        if (ends := range_ends(text)) is None:
            raise self._table.error(row, f"{quoted(text)} is not a range. Write it like 0 to 10.")
        for field, end in zip(("min", "max"), ends, strict=True):
            number = self._bound(row, field, "range", end)
            if number is not None and parameter.setdefault(field, number) != number:
                raise self._table.error(row, f"the range {quoted(text)} disagrees with {field}. Keep only one.")

    def _bound(self, row: Row, field: str, column: str, text: str) -> float | None:
        """None where the cell says that there is no bound."""
        if field in _NO_BOUND and (says_no_bound(text) or _NO_BOUND[field] in readings(text).values()):
            return None
        return self._finite(row, column, text)

    def _finite(self, row: Row, field: str, text: str) -> float:
        number = self._numbers.parse(row, self._columns[field], text)
        if not math.isfinite(number):
            raise self._table.error(row, f"{field} is {quoted(text)}. Give a number, or leave it empty.")
        return number

    def _read_keywords(self, row: Row, parameter: Parameter) -> None:
        for field, switch, on, words in (
            ("type", "integer", "int", "float, int, bool or choice"),
            ("scale", "log", "log", "linear or log"),
        ):
            typed = self._text(row, field)
            if word := keyword(field, typed):
                parameter[field] = word
            elif typed and not (field == "type" and _is_type(typed)):
                raise self._table.error(row, f"{field} is {quoted(typed)}, and must be {words}.")
            is_on = flag(self._table, row, self._columns.get(switch))
            if word and is_on is not None and is_on != (word == on):
                raise self._table.error(row, f"the columns {field} and {switch} disagree. Keep only one.")
            if is_on:
                parameter[field] = on
        if flag(self._table, row, self._columns.get("periodic")):
            parameter["periodic"] = True


def _as_choices(items: list[str]) -> list[str] | list[bool]:
    if sorted(item.casefold() for item in items) == ["false", "true"]:
        return [item.casefold() == "true" for item in items]
    return items


def _is_total(last: Parameter, others: list[Parameter]) -> bool:
    """Whether this is the row of sums that a spreadsheet adds, and not a parameter that is called total."""
    return (
        column_key(last["name"]) in ("total", "totals", "sum", "grandtotal")
        and all(
            math.isclose(
                last[field], sum(other.get(field, 0) for other in others if "choices" not in other), rel_tol=1e-3
            )
            for field in ("min", "max", "start")
            if isinstance(last.get(field), float)
        )
        and "choices" not in last
    )


def _contradiction(parameter: Parameter) -> str | None:
    """The usual signs of cells in the wrong columns. The server finds them too, but cannot name the line."""
    if "choices" in parameter or "values" in parameter:
        return None
    low, high = parameter.get("min", -math.inf), parameter.get("max", math.inf)
    if low > high:
        return f"has min {low} above max {high}. Check the order of the cells."
    if "start" not in parameter:
        return None if "min" in parameter and "max" in parameter else "needs a start, or both min and max."
    if not low <= parameter["start"] <= high:
        return f"has start {parameter['start']} outside its bounds, {low} to {high}. Move the start or the bound."
    return None
