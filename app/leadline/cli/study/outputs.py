"""A study's outputs, and the data that they are to match, from a table."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leadline.cli.files import FileError, quoted
from leadline.cli.files.cells import Numbers
from leadline.cli.files.grid import Row
from leadline.cli.files.problems import Problems
from leadline.cli.files.table import Table, is_summary, read_table
from leadline.cli.study.columns import Meaning, all_titles, check_units, find_columns, skip_others

_COLUMNS = {
    "name": Meaning(("name", "output", "output name"), ("variable", "label", "detector", "sensor", "id"), str.strip),
    "target": Meaning(
        ("target", "target value", "observed", "observed value"),
        ("targets", "observation", "obs", "measured", "measurement", "data", "value", "count", "counts"),
    ),
    "sd": Meaning(
        ("sd", "std", "stdev", "std dev", "standard deviation", "sigma", "σ"), ("uncertainty", "standard error", "se")
    ),
}
_ITEM = re.compile(r"(.+)\[([0-9]+)\]")


@dataclass(frozen=True)
class _Entry:
    row: Row
    name: str
    target: float | None
    sd: float | None


def read_outputs(path: Path, encoding: str | None = None) -> list[dict[str, Any]]:
    """The `outputs` of a spec, one for each row. Rows named `counts[0]`, `counts[1]` and so on make one list."""
    table, entries = _read(path, encoding, "name")
    groups: dict[str, dict[int | None, _Entry]] = {}
    problems = Problems()
    for entry in entries:
        item = _ITEM.fullmatch(entry.name)
        name, index = (item[1], int(item[2])) if item else (entry.name, None)
        group = groups.setdefault(name, {})
        if group and (index is None or None in group or index in group):
            other = group.get(index) or next(iter(group.values()))
            remedy = f"Rename or remove one, or call the items of a list {name}[0], {name}[1] and so on."
            problems.add(table.error(entry.row, f"{quoted(entry.name)} is on line {other.row.line} too. {remedy}"))
        group.setdefault(index, entry)
    problems.check()
    return [{"name": name, **_fields(table, name, group)} for name, group in groups.items()]


def read_targets(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """The `target` and `sd` of one output that is a list, with an item for each row."""
    return _as_list(*_read(path, encoding, "target"))


def _read(path: Path, encoding: str | None, required: str) -> tuple[Table, list[_Entry]]:
    table = read_table(path, all_titles(_COLUMNS), "name,target,sd", encoding)
    columns = find_columns(table, _COLUMNS)
    if required not in columns:
        raise table.error(table.header, f"the header has no column {required!r}. Give one that title.")
    if not table.rows:
        raise FileError(f"{table.place} has a header and no outputs. Add a row for each.")
    if required == "target":
        columns.pop("name", None)
    # Observed data come with their times and places, which are no danger once the targets and their sd are found.
    harmless = table.others(columns.values()) if {"target", "sd"} <= columns.keys() or "name" not in columns else []
    skip_others(table, _COLUMNS, columns.values(), "target or sd", harmless)
    numeric = [columns.get("target"), columns.get("sd")]
    check_units(table, numeric)
    numbers, problems, entries = Numbers(table, numeric), Problems(), []
    for row in table.rows:
        with problems.caught():
            entries.append(_entry(table, row, columns, numbers))
    problems.check()
    if _is_derived(entries[-1], entries[:-1]):
        raise table.error(entries[-1].row, "this looks like a row of totals. Remove it, or rename the output.")
    return table, entries


def _entry(table: Table, row: Row, columns: Mapping[str, int], numbers: Numbers) -> _Entry:
    name = str(row.cells[columns["name"]]) if "name" in columns else ""
    if "name" in columns and not name:
        raise table.error(row, "the row has no name. Name the output, or remove the row.")
    if name.startswith("#"):
        raise table.error(row, f"{quoted(name)} may be a name or a comment. Remove the # or the row.")
    target, sd = (numbers.read(row, columns.get(field)) for field in ("target", "sd"))
    if target is not None and not math.isfinite(target):
        raise table.error(row, f"target is {quoted(row.text(columns['target']))}. Give a number, or leave it empty.")
    if sd is not None and not 0 < sd < math.inf:
        raise table.error(row, f"sd is {quoted(row.text(columns['sd']))}. Give a number above 0, or leave it empty.")
    if target is None and sd is not None:
        raise table.error(row, "the row has an sd and no target. Give its target, or empty both.")
    if target is None and "target" in columns and name:
        table.note(row, f"{quoted(name)} has no target, so it is recorded and not matched.")
    return _Entry(row, name, target, sd)


def _is_derived(last: _Entry, others: list[_Entry]) -> bool:
    """Whether the last row is the sum or the mean of the others, under a label that says so."""
    targets = [entry.target for entry in others if entry.target is not None]
    if last.target is None or len(targets) < 2 or not is_summary(last.row):
        return False
    return any(math.isclose(last.target, sum(targets) / count, rel_tol=1e-3) for count in (1, len(targets)))


def _fields(table: Table, name: str, group: dict[int | None, _Entry]) -> dict[str, Any]:
    if entry := group.get(None):
        return {field: value for field, value in (("target", entry.target), ("sd", entry.sd)) if value is not None}
    if (missing := next((index for index in range(len(group)) if index not in group), None)) is not None:
        problem = f"the list {quoted(name)} has no item {missing}. Number its items from 0, with no gaps."
        raise table.error(next(iter(group.values())).row, problem)
    return _as_list(table, [group[index] for index in range(len(group))])


def _as_list(table: Table, entries: list[_Entry]) -> dict[str, Any]:
    has_sd = any(entry.sd is not None for entry in entries)
    problems = Problems()
    for entry in entries:
        if entry.target is None or (has_sd and entry.sd is None):
            lacking = "target" if entry.target is None else "sd"
            problems.add(table.error(entry.row, f"the row has no {lacking}, which the list's other items have."))
    problems.check()
    targets = {"target": [entry.target for entry in entries]}
    return targets | {"sd": [entry.sd for entry in entries]} if has_sd else targets
