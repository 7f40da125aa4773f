"""The file that `leadline ask` writes, read back with its results."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from leadline.cli.display import Json
from leadline.cli.files import listed, quoted
from leadline.cli.files.cells import flag, whole_number
from leadline.cli.files.choices import choice_index
from leadline.cli.files.grid import Row
from leadline.cli.files.numbers import could_show, readings
from leadline.cli.files.problems import Problems
from leadline.cli.files.table import Table, is_summary, read_table
from leadline.cli.runs.measured import VALUE_TITLES, Measured, Needs
from leadline.spreadsheet import Sheet, column_key
from leadline_client.messages import MAX_ERROR_LENGTH, Result

_KEYS = ("session", "id", "attempt", "seed")


def points_sheet(
    details: Json, *, needs_value: bool = True, more: tuple[str, ...] = (), decimal_comma: bool = False
) -> Sheet:
    """The columns of a session's points, with empty ones for the results."""
    measures = details["measures"]
    point = ["x", "versus"] if measures == "difference" else ["x"]
    fields = [*_KEYS, *point, "gradient" if measures == "gradient" else "value", "outputs", "error", *more]
    return Sheet.of(details["spec"], fields, hidden=() if needs_value else ["value"], decimal_comma=decimal_comma)


def read_results_table(path: Path, encoding: str | None = None) -> Table:
    """The table without the rows that its user added below it."""
    table = read_table(path, [*_KEYS, "value", "error", "gradient"], "id,value,error", encoding)
    identifier = table.column("id")
    return table.without([row for row in table.rows if not readings(row.text(identifier)) and is_summary(row)])


def sessions_named(table: Table) -> dict[str, Row]:
    """The sessions of a table's points, each with its first row."""
    column, identifier = table.column("session"), table.column("id")
    points = (row for row in reversed(table.rows) if identifier is None or row.text(identifier))
    return {row.text(column): row for row in points if row.text(column)}


@dataclass(frozen=True)
class Entry:
    """A row that has been filled in. `measurement` is None if the run failed."""

    source: "Results"
    row: Row
    id: int
    attempt: int | None
    measurement: Json | None
    error: str
    retry: bool

    @property
    def place(self) -> str:
        return f"{self.source.table.place}, line {self.row.line}"

    def result(self) -> Result:
        """As the protocol takes it."""
        failure = {"error": self.error[:MAX_ERROR_LENGTH]} | ({} if self.retry else {"retry": False})
        attempt = {"attempt": self.attempt} if self.attempt else {}
        return cast(Result, {"id": self.id, **attempt, **(self.measurement or failure)})

    def differs_from(self, evaluation: Json) -> bool:
        """Whether the evaluation has another measurement, by more than a spreadsheet's rounding."""
        return self.measurement is not None and not _agrees(self.measurement, evaluation)


def _agrees(ours: Any, theirs: Any) -> bool:
    if ours is None or theirs is None:
        return ours is None
    if isinstance(ours, dict):
        return all(_agrees(item, theirs.get(key)) for key, item in ours.items())
    return all(map(_agrees, ours, theirs)) if isinstance(ours, list) else math.isclose(ours, theirs, rel_tol=1e-6)


class Results:
    """A table's rows as results of one session. Any doubt about a row is added to `problems`."""

    def __init__(self, table: Table, details: Json, needs: Needs, problems: Problems, *, retry: bool) -> None:
        self.table = table
        self._problems = problems
        self._retries = retry
        self._label = quoted(details["name"] or details["id"])
        self._sheet = sheet = points_sheet(details, more=("retry",))
        _, self._id, self._attempt, self._seed = keys = [table.column(title) for title in _KEYS]
        self._point = table.columns([*sheet.titles["x"], *sheet.titles.get("versus", ())], taken=keys)
        (self._retry,) = table.columns(sheet.titles["retry"], taken=self._point)
        taken = [*keys, *self._point, self._retry]
        self._measured = Measured(table, sheet, needs, table.column("value", taken=taken), taken)
        others = table.others([*taken, *self._measured.used])
        if missing := ["id"] * (self._id is None) + self._measured.missing:
            problem = f"the header has no column {listed([*map(quoted, missing)])}."
            if others:
                problem += f" Its other columns are {listed([*map(table.title, others)])}."
            raise table.error(table.header, f"{problem} Keep the titles that `leadline ask` wrote.")
        self._unfilled: list[Row] = []
        self.entries = [entry for row in table.rows if (entry := self._entry(row))]
        self.unfilled = len(self._unfilled)
        self._check_others(others)

    def check(self, entry: Entry, evaluation: Json | None) -> None:
        """Refuses a row that is not about the point which the session handed out under its id."""
        row = entry.row
        if evaluation is None:
            problem = f"the session {self._label} has handed out no evaluation {entry.id}. Check the id."
            self._problems.add(self.table.error(row, problem))
            return
        numbers = [evaluation["seed"], *evaluation["x"], *(evaluation.get("versus") or ())]
        differing = []
        for at, (column, number) in enumerate(zip([self._seed, *self._point], numbers, strict=True)):
            text = row.text(column)
            choices = self._sheet.choices.get((at - 1) % len(evaluation["x"])) if at else None
            if (
                column is not None
                and text
                and not (choice_index(text, choices) == number if choices else could_show(text, number))
            ):
                handed_out = choices[int(number)] if choices else number
                differing.append(f"{self.table.title(column)} is {quoted(text)} where it has {handed_out!r}")
        if differing:
            problem = (
                f"this is not evaluation {entry.id} of the session {self._label}: {listed(differing, limit=5)}. "
                "Is this another session's file, or were cells edited or sorted apart from their ids? If the result "
                "belongs to this id, empty those cells."
            )
            self._problems.add(self.table.error(row, problem))

    def _entry(self, row: Row) -> Entry | None:
        table, problems = self.table, self._problems
        outcome = self._measured.outcome(row, problems)
        if outcome and not outcome.measurement and not outcome.error:
            if row.text(self._id):
                self._unfilled.append(row)
            else:
                table.note(row, "skipped the row, which has no id and no result.")
            return None
        before = len(problems)
        with problems.caught():
            if (identifier := whole_number(table, row, self._id)) is None:
                raise table.error(row, "the row has a result and no id. Put its id back, or remove the row.")
        with problems.caught():
            attempt = whole_number(table, row, self._attempt)
        with problems.caught():
            retry = flag(table, row, self._retry)
        if outcome is None or len(problems) > before or identifier is None:
            return None
        retry = self._retries if retry is None else retry
        return Entry(self, row, identifier, attempt, outcome.measurement, outcome.error, retry)

    def _check_others(self, others: list[int]) -> None:
        """Results that were put into a column of the user's own would otherwise pass for rows not filled in yet."""
        table = self.table
        empty = table.title(next(column for column in self._measured.columns if column is not None))
        for column in others:
            if rows := [row for row in self._unfilled if readings(row.text(column))]:
                problem = (
                    f"the column {table.title(column)} holds numbers, and {empty} is empty. "
                    f"If they are the results, move them to {empty}."
                )
                if not self.entries and column_key(table.header.cells[column]) in VALUE_TITLES:
                    self._problems.add(table.error(rows[0], problem))
                else:
                    table.note(rows[0], problem)
        table.note_skipped(others)


def without_repeats(entries: list[Entry], problems: Problems) -> list[Entry]:
    """One entry an evaluation: a measurement outranks a failure, and a later failure an earlier one."""
    chosen: dict[int, Entry] = {}
    for entry in sorted(entries, key=lambda entry: (entry.measurement is not None, entry.attempt or 0)):
        other = chosen.get(entry.id)
        if other and other.measurement not in (None, entry.measurement):
            problem = f"evaluation {entry.id} has another result in {other.place}. Keep only one."
            problems.add(entry.source.table.error(entry.row, problem))
        chosen[entry.id] = entry
    return sorted(chosen.values(), key=lambda entry: entry.id)
