"""A table of runs that were made elsewhere, read as measurements of one session."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import takewhile
from pathlib import Path

from leadline.cli.display import Json
from leadline.cli.files import FileError, listed, quoted
from leadline.cli.files.cells import Numbers, flag, whole_number
from leadline.cli.files.choices import choice_index
from leadline.cli.files.delimited import text_grids
from leadline.cli.files.grid import Row
from leadline.cli.files.numbers import readings
from leadline.cli.files.problems import Problems, line_ranges
from leadline.cli.files.table import Table, find_table, is_summary, load
from leadline.cli.runs.json_rows import is_json, json_table
from leadline.cli.runs.measured import VALUE_TITLES, Measured, Needs
from leadline.cli.terminal import note
from leadline.spreadsheet import Sheet, column_key, evaluation_sheet

_DONE = ("done", "complete", "completed")
_FAILED = ("failed", "fail", "failure", "error", "crashed", "abandoned", "pruned", "timeout", "aborted", "cancelled")
_OPEN = ("waiting", "leased", "running", "pending", "queued")


def read_runs_table(path: Path, details: Json, encoding: str | None, renamed: Mapping[str, str]) -> Table:
    """From CSV, a workbook or JSON. `renamed` has the table's own title for some of the session's."""
    sheet = evaluation_sheet(details["spec"], details["measures"])
    names = [parameter["name"] for parameter in details["spec"]["parameters"]]
    content = load(path, encoding)
    if isinstance(content, str) and is_json(content):
        table = json_table(str(path), content, sheet, names)
    else:
        titles = [*sheet.header_cells, *names, *(f"params_{name}" for name in names), *VALUE_TITLES, *renamed.values()]
        grids = text_grids(str(path), content) if isinstance(content, str) else content
        table = find_table(path, grids, titles, ",".join([*names[:3], "value"]))
    for (ours, theirs), column in zip(renamed.items(), table.columns(list(renamed.values())), strict=True):
        if column is None:
            raise table.error(table.header, f"the header has no column {quoted(theirs)}, which --column names.")
        for other, title in enumerate(table.header.cells):
            if title == ours and title not in renamed.values():
                table.header.cells[other] = f"{title}, replaced"
        table.header.cells[column] = ours
    return table


class EarlierRuns:
    def __init__(self, table: Table, details: Json, needs: Needs) -> None:
        self._table = table
        self._parameters = details["spec"]["parameters"]
        self._sheet = sheet = evaluation_sheet(details["spec"], details["measures"])
        self._table = table = table.without(self._summaries())
        self._points = {"x": self._parameter_columns(sheet)}
        if "versus" in sheet.titles:
            self._points["versus"] = table.columns(sheet.titles["versus"], taken=self._points["x"])
        taken = [column for columns in self._points.values() for column in columns]
        outputs = table.columns(sheet.titles["outputs"], taken=taken)
        self._seed, self._status = (
            table.column(*titles, taken=[*taken, *outputs]) for titles in (["seed"], ["status", "state"])
        )
        (self._excluded,) = table.columns(sheet.titles["excluded"], taken=[*taken, *outputs])
        taken += [self._seed, self._status, self._excluded]
        self._check_kind([*taken, *outputs])
        self._measured = Measured(table, sheet, needs, self._value_column([*taken, *outputs], needs), taken)
        others = table.others([*taken, *self._measured.used])
        self._check_complete(others)
        table.note_skipped(others)
        ordered = [
            column for columns in self._points.values() for at, column in enumerate(columns) if at not in sheet.choices
        ]
        self._numbers = Numbers(table, [*ordered, *self._measured.columns], final=True)
        self.skipped = 0

    def _parameter_columns(self, sheet: Sheet) -> list[int | None]:
        """Under the titles that an export gives them, or else as they are named, or as Optuna lists them."""
        names, exported = [parameter["name"] for parameter in self._parameters], sheet.titles["x"]
        taken = set(map(column_key, exported))
        # A client's history marks more names than an export does: there `phase` is the evaluation's own.
        marked = [title if column_key(f"parameter:{title}") in taken else f"parameter:{title}" for title in exported]
        columns: list[int | None] = [None] * len(names)
        for titles in (marked, exported, [f"params_{name}" for name in names], names):
            lacking = [at for at, column in enumerate(columns) if column is None]
            found = self._table.columns([titles[at] for at in lacking], taken=columns)
            for at, column in zip(lacking, found, strict=True):
                columns[at] = column
        return columns

    def _value_column(self, taken: list[int | None], needs: Needs) -> int | None:
        table = self._table
        column = table.column("value", taken=taken)
        if column is None and needs.value:
            found = [at for at in table.others(taken) if column_key(table.header.cells[at]) in VALUE_TITLES]
            if len(found) == 1:
                note(f"{table.place}: read the column {table.title(found[0])} as the value.")
                return found[0]
        return column

    def _check_kind(self, taken: list[int | None]) -> None:
        """Refuses Leadline's own exports whose values are not what this session measures."""
        table = self._table
        titles = {title for column, title in enumerate(table.header.cells) if column not in taken}
        if {"iteration", "evaluations", "completed_at"} <= titles:
            problem = "this is an export of iterations, whose values are estimates and not runs."
            raise table.error(table.header, f"{problem} Export the session again without --iterations.")
        if "versus" not in self._points and any(title.startswith(("versus:", "versus.")) for title in titles):
            problem = 'these are duels, whose values are differences. They need a session with measures = "difference".'
            raise table.error(table.header, problem)

    def _check_complete(self, others: list[int]) -> None:
        table, missing = self._table, []
        for field, columns in self._points.items():
            for title, column, parameter in zip(self._sheet.titles[field], columns, self._parameters, strict=True):
                if column is None and parameter["min"] is not None and parameter["min"] == parameter["max"]:
                    note(f"{table.place} has no column {quoted(title)}, so it is taken at its fixed value.")
                elif column is None:
                    missing.append(title)
        if missing := missing + self._measured.missing:
            problem = f"the header has no column {listed([*map(quoted, missing)])}."
            if others:
                problem += f" Its other columns are {listed([*map(table.title, others)])}."
            remedy = f"Rename one, or pass --column {missing[-1]}=TITLE to `leadline import`." if others else "Add it."
            raise table.error(table.header, f"{problem} {remedy}")

    def measurements(self, problems: Problems) -> Iterator[tuple[Row, Json]]:
        """Each run that gave a result, as the protocol takes it. The rows that are skipped are named in notes."""
        skipped: dict[str, list[int]] = defaultdict(list)
        for row in self._table.rows:
            with problems.caught():
                found = self._measurement(row, problems)
                if isinstance(found, str):
                    skipped[found].append(row.line)
                elif found:
                    yield row, found
        for reason, lines in skipped.items():
            self.skipped += len(lines)
            note(f"{self._table.place}: skipped {reason}, on line{'s' * (len(lines) > 1)} {line_ranges(lines)}.")

    def _measurement(self, row: Row, problems: Problems) -> Json | str | None:
        """The measurement, or why the row is skipped, or None if it has problems."""
        status = row.text(self._status).casefold()
        if status in _FAILED or status in _OPEN:
            return "runs that failed" if status in _FAILED else "rows with no result"
        if flag(self._table, row, self._excluded):
            return "runs that are excluded"
        before = len(problems)
        outcome = self._measured.outcome(row, problems, succeeded=status in _DONE)
        if outcome and not outcome.measurement:
            return "runs that failed" if outcome.error else "rows with no result"
        fields: Json = {
            field: [self._coordinate(row, at, column, problems) for at, column in enumerate(columns)]
            for field, columns in self._points.items()
        }
        if (seed := whole_number(self._table, row, self._seed)) is not None:
            fields["seed"] = seed
        return fields | outcome.measurement if outcome and outcome.measurement and len(problems) == before else None

    def _summaries(self) -> list[Row]:
        """Rows such as Mean at the table's foot. A label that other rows have too, or that is a choice, is a run's."""
        labels = Counter(row.label for row in self._table.rows)
        labels.update(str(choice) for choices in self._sheet.choices.values() for choice in choices)
        foot = takewhile(lambda row: is_summary(row) or not any(map(readings, row.cells)), reversed(self._table.rows))
        return [row for row in foot if is_summary(row) and labels[row.label] == 1][::-1]

    def _coordinate(self, row: Row, at: int, column: int | None, problems: Problems) -> float | None:
        table, parameter = self._table, self._parameters[at]
        if column is None:
            return float(parameter["min"])
        try:
            if choices := self._sheet.choices.get(at):
                if (index := choice_index(row.cells[column], choices)) is not None:
                    return index
                wanted = f"one of {listed([repr(choice) for choice in choices])}"
            elif not (wanted := _wanted(parameter, number := self._numbers.read(row, column))):
                return number
            given = quoted(row.cells[column]) if row.cells[column] else "empty"
            raise table.error(row, f"the column {table.title(column)} is {given}, and must be {wanted}.")
        except FileError as problem:
            problems.add(problem)
            return None


def _wanted(parameter: Json, number: float | None) -> str:
    """What the number should have been, if anything. The server would refuse it too, but names only the first."""
    if number is None or not math.isfinite(number):
        return "a finite number"
    if parameter["type"] == "int" and not number.is_integer():
        return "a whole number"
    return "above 0, for its log scale" if parameter["scale"] == "log" and number <= 0 else ""
