"""Adds earlier runs to a session: all of them or none, and none that it has already."""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leadline.cli.display import Json
from leadline.cli.files import FileError
from leadline.cli.files.problems import Problems
from leadline.cli.runs.earlier import EarlierRuns, read_runs_table
from leadline.cli.runs.measured import Needs
from leadline_client import InvalidRequest, Session

_NOTHING_ADDED = "Nothing was added."
_REFUSED_ROW = re.compile(r"measurements\[([0-9]+)\][.: ]*")


@dataclass(frozen=True)
class Added:
    added: int
    known: int
    """Rows that the session had already."""
    skipped: int
    """Rows that hold no measurement."""


def add_runs(
    session: Session,
    paths: Sequence[Path],
    encoding: str | None,
    *,
    renamed: Mapping[str, str] | None = None,
    repeats: bool = False,
) -> Added:
    """With `repeats`, a row is added even if the session has a run with the same point, seed and result."""
    details = session.details()
    needs, problems = Needs.of(details), Problems()
    rows: list[tuple[str, int, Json]] = []
    skipped = 0
    for path in paths:
        with problems.caught():
            table = read_runs_table(path, details, encoding, renamed or {})
            runs = EarlierRuns(table, details, needs)
            rows += [(table.place, row.line, measurement) for row, measurement in runs.measurements(problems)]
            skipped += runs.skipped
    problems.check(_NOTHING_ADDED)
    new = rows
    if rows and not repeats:
        known = _Known(session, needs)
        new = [row for row in rows if not known.take(row[2])]
    if new:
        _send(session, new, details["imported"])
    return Added(len(new), len(rows) - len(new), skipped)


def _send(session: Session, rows: list[tuple[str, int, Json]], imported_before: int) -> None:
    # Two commands that start together find the same rows missing, and this id lets only one of them add them.
    digest = hashlib.sha256()
    for _, _, measurement in rows:
        digest.update(repr(measurement).encode())
    try:
        session.add_measurements([row[2] for row in rows], request_id=f"{imported_before}-{digest.hexdigest()[:24]}")
    except InvalidRequest as error:
        if not (found := _REFUSED_ROW.match(error.detail)):
            raise
        place, line, _ = rows[int(found[1])]
        raise FileError.at(place, line, error.detail[found.end() :]) from None


class _Known:
    """The session's runs, counted by their point and result, since a table may rightly hold the same run twice."""

    def __init__(self, session: Session, needs: Needs) -> None:
        self._needs = needs
        self._runs: Counter[bytes] = Counter()
        self._with_seed: Counter[tuple[bytes, int | None]] = Counter()
        for evaluation in session.evaluations(status="done"):
            key = self._key(evaluation)
            self._runs[key] += 1
            self._with_seed[key, evaluation["seed"]] += 1

    def take(self, measurement: Json) -> bool:
        """Whether the session has this run. Each of the session's runs accounts for one row."""
        key = self._key(measurement) if self._runs else b""
        if not self._runs[key]:
            return False
        if "seed" in measurement:
            seeds = (seed for seed in (measurement["seed"], None) if self._with_seed[key, seed])
            if (seed := next(seeds, -1)) == -1:
                return False
            self._with_seed[key, seed] -= 1
        self._runs[key] -= 1
        return True

    def _key(self, run: Json) -> bytes:
        outputs = run.get("outputs") or {}
        parts = [run["x"], run.get("versus"), run.get("gradient"), run.get("value") if self._needs.value else None]
        parts += [outputs.get(name) for name in sorted(self._needs.outputs)]
        return hashlib.blake2b(_rounded(parts).encode(), digest_size=16).digest()


def _rounded(numbers: Any) -> str:
    """To the digits that survive being opened and saved in a spreadsheet, which keeps 15."""
    if isinstance(numbers, list):
        return f"[{','.join(map(_rounded, numbers))}]"
    return "" if numbers is None else f"{float(f'{numbers:.15g}') + 0.0:.12g}"
