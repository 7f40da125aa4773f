"""Reading one output from what a simulator printed or wrote: by a pattern, an XPath, a JSON path or a column."""

import csv
import json
import math
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from leadline.cli.files import FileError, quoted
from leadline.cli.files.numbers import printed_number
from leadline.cli.files.output import decoded, last_line, parsed_json

# From a file's bytes, and whether a list is due, to the cells that were found. It raises `FileError`.
Finder = Callable[[bytes, bool], list[Any]]

_BETWEEN_NUMBERS = re.compile(r"\s*;\s*|,\s+|\s+")
_TAKES: dict[str, Callable[[Sequence[float]], float]] = {
    "first": lambda numbers: numbers[0],
    "last": lambda numbers: numbers[-1],
    "sum": sum,
    "mean": statistics.fmean,
    "min": min,
    "max": max,
}


class Reader:
    """Raises `ValueError` for a mistake in its fields, with a message that starts with `place`."""

    def __init__(self, place: str, fields: Mapping[str, Any]) -> None:
        ways = [key for key in _FINDERS if key in fields]
        if len(ways) > 1:
            raise ValueError(f"{place} has both {ways[0]} and {ways[1]}. Keep one.")
        self.file: str | None = fields.get("file")
        if self.file is not None and not (isinstance(self.file, str) and self.file):
            raise ValueError(f"{place}.file must be a path. Leave it out to read standard output.")
        self._take = fields.get("take")
        if self._take is not None and self._take not in list(_TAKES):
            raise ValueError(f"{place}.take must be one of {', '.join(_TAKES)}.")
        self._find: Finder = _FINDERS[ways[0]](f"{place}.{ways[0]}", fields[ways[0]]) if ways else _bare
        self._way = f"the {ways[0]} `{fields[ways[0]]}`" if ways else "its last line"
        # A log or a table goes on as the run does, so its end is the result. The nodes of a tree have no such order.
        self._last_counts = not {"xpath", "jsonpath"} & fields.keys()

    def read(self, data: bytes, *, is_list: bool) -> float | list[float]:
        cells = self._find(data, is_list or self._take is not None)
        if not cells:
            raise FileError(f"{self._way} finds nothing.")
        if is_list:
            return [self._number(cell) for cell in cells]
        if self._take:
            numbers = [self._number(cell) for cell in cells]
            return math.nan if any(map(math.isnan, numbers)) else _TAKES[self._take](numbers)
        if len(cells) > 1 and not self._last_counts:
            raise FileError(
                f'{self._way} finds {len(cells):,} values. Narrow it, or add take = "last", "mean" or "sum".'
            )
        return self._number(cells[-1])

    def _number(self, cell: Any) -> float:
        number = as_number(cell)
        if number is None:
            raise FileError(f"{self._way} finds {quoted(str(cell))}, which is not a number.")
        return number


def as_number(cell: Any) -> float | None:
    """True and false are 1 and 0, so that the chance of an event can be an output."""
    text = str(cell).strip().rstrip(",;")
    return {"true": 1.0, "false": 0.0}.get(text.lower(), printed_number(text))


def compiled_pattern(place: str, text: Any) -> re.Pattern[str]:
    try:
        return re.compile(_text(place, text), re.MULTILINE)
    except (re.error, OverflowError) as error:
        raise ValueError(f"{place} is not a regular expression: {error}.") from None


def _text(place: str, given: Any) -> str:
    if not isinstance(given, str) or not given.strip():
        raise ValueError(f"{place} must be a text that is not empty.")
    return given


def _listed(text: str) -> list[str]:
    """One kind of separator a line, so that the decimal commas of `1,5 2,5` never make four numbers."""
    text = text.strip().strip("[]()").strip()
    return [word for word in (_BETWEEN_NUMBERS.split(text) if re.search(r"[\s;]", text) else text.split(",")) if word]


def _bare(data: bytes, many: bool) -> list[Any]:
    if many:
        return [word for line in decoded(data).splitlines() for word in _listed(line)]
    return [line] if (line := last_line(data)) else []


def _by_pattern(place: str, given: Any) -> Finder:
    pattern = compiled_pattern(place, given)

    def find(data: bytes, many: bool) -> list[Any]:
        matches = [[group for group in each.groups() if group] or [each[0]] for each in pattern.finditer(decoded(data))]
        if not matches:
            return []
        if not many:
            if len(matches[-1]) > 1:
                raise FileError(f"the pattern `{given}` has several groups. Write all but one as (?:...).")
            return matches[-1]
        # A match that holds several numbers is the whole list.
        last = [word for group in matches[-1] for word in _listed(group)]
        return last if len(last) > 1 else [match[0] for match in matches]

    return find


def _by_xpath(place: str, given: Any) -> Finder:
    from lxml import etree

    try:
        etree.XPath(_text(place, given))
    except etree.XPathError as error:
        raise ValueError(f"{place} is not an XPath: {error}.") from None

    def find(data: bytes, many: bool) -> list[Any]:
        try:
            parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True)
            root = etree.fromstring(data.lstrip(), parser)
            if default := root.nsmap.get(None):  # XPath 1.0 has no way to name a default namespace
                for element in root.iter(f"{{{default}}}*"):
                    element.tag = etree.QName(element).localname
            found = root.xpath(given, namespaces={prefix: uri for prefix, uri in root.nsmap.items() if prefix})
        except etree.XMLSyntaxError as error:
            raise FileError(f"it is not well-formed XML: {error.msg}.") from None
        except etree.XPathError as error:
            raise FileError(f"the xpath `{given}` fails: {error}.") from None
        cells = [getattr(each, "text", each) or "" for each in found] if isinstance(found, list) else [found]
        return _listed(cells[0]) if many and len(cells) == 1 and isinstance(cells[0], str) else cells

    return find


def _by_jsonpath(place: str, given: Any) -> Finder:
    import jsonpath

    try:
        path = jsonpath.compile(_text(place, given))
    except jsonpath.JSONPathError as error:
        raise ValueError(f"{place} is not a JSON path: {error.args[0]}.") from None

    def find(data: bytes, many: bool) -> list[Any]:
        document = parsed_json(data)
        if document is None:
            raise FileError("neither it nor its last line is a JSON object or list.")
        try:
            found = path.findall(document)
        except jsonpath.JSONPathError as error:
            raise FileError(f"the jsonpath `{given}` fails: {error.args[0]}.") from None
        cells = [item for each in found for item in (each if isinstance(each, list) else [each])]
        return [cell if isinstance(cell, str) else json.dumps(cell) for cell in cells]

    return find


def _by_column(place: str, given: Any) -> Finder:
    if not (isinstance(given, str) and given.strip()) and not (type(given) is int and given > 0):
        raise ValueError(f"{place} must be a column's title, or its number from 1.")

    def find(data: bytes, many: bool) -> list[Any]:
        lines = [line for line in decoded(data).splitlines() if line.strip()]
        try:
            first, separator, column = (
                _titled(lines, given.strip()) if isinstance(given, str) else _numbered(lines, given)
            )
            rows = [_cells(line, separator) for line in lines[first:] if not line.lstrip().startswith("#")]
        except csv.Error as error:
            raise FileError(f"it is not a table: {error}.") from None
        cells = [row[column] if column < len(row) else "" for row in rows]
        return [cell.replace(",", ".") if separator == ";" else cell for cell in cells if cell != given]

    return find


def _cells(line: str, separator: str) -> list[str]:
    row = line.split() if separator == " " else next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def _titled(lines: list[str], title: str) -> tuple[int, str, int]:
    """The first line below the header, the separator, and the column's index."""
    for number, line in enumerate(lines):
        for separator in ";\t, " if title in line else "":
            if title in (header := _cells(line.lstrip("# "), separator)):
                return number + 1, separator, header.index(title)
    begins = f" It begins {quoted(lines[0])}." if lines else ""
    raise FileError(f"it has no column {quoted(title)}.{begins}")


def _numbered(lines: list[str], number: int) -> tuple[int, str, int]:
    """Likewise for a table that begins with the first line that has a number in this column."""
    separator = next((each for each in ";\t," if lines and each in lines[-1]), " ")
    for first, line in enumerate(lines):
        row = _cells(line, separator)
        if len(row) >= number and as_number(row[number - 1].replace(",", ".")) is not None:
            return first, separator, number - 1
    return len(lines), separator, number - 1


_FINDERS = {"pattern": _by_pattern, "xpath": _by_xpath, "jsonpath": _by_jsonpath, "column": _by_column}
READER_KEYS = (*_FINDERS, "file", "take")
