"""Evaluations as flat rows with named columns, as a data frame holds them, and such rows as measurements again."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from leadline_client.messages import Json

_BEFORE = ("id", "iteration", "phase", "status")
_AFTER = ("seed", "excluded", "error", "worker", "attempts", "seconds", "completed_at")


def is_flat(row: Mapping[str, Any]) -> bool:
    """Whether a row has a column for each parameter, rather than the protocol's `x` or `params`."""
    x = row.get("x")
    return not isinstance(row.get("params"), Mapping) and (isinstance(x, str) or not isinstance(x, Iterable))


class Columns:
    """A parameter or output that is named like another column gets `parameter:` or `output:` in front."""

    def __init__(self, details: Json) -> None:
        spec = details["spec"]
        self._after = ("objective", *_AFTER) if spec.get("outputs") or spec.get("objective") else _AFTER
        self._taken = {*_BEFORE, "value", *self._after}
        self._choices = [parameter.get("choices") for parameter in spec["parameters"]]
        self._names = [parameter["name"] for parameter in spec["parameters"]]
        self._parameters = [self._title(name, "parameter") for name in self._names]
        self._versus = self._titles("versus:{}") if details["measures"] == "difference" else []
        self._gradient = self._titles("gradient:{}") if details["measures"] == "gradient" else []
        self._outputs: dict[str, str | list[str]] = {}
        for output in spec.get("outputs") or ():
            name, target = (output, None) if isinstance(output, str) else (output["name"], output.get("target"))
            if isinstance(target, list):
                self._outputs[name] = [self._title(f"{name}[{index}]", "output") for index in range(len(target))]
            else:
                self._outputs[name] = self._title(name, "output")

    def row(self, evaluation: Json) -> Json:
        row = {name: evaluation.get(name) for name in _BEFORE}
        row |= self._point(self._parameters, evaluation["x"]) | self._point(self._versus, evaluation.get("versus"))
        row["value"] = evaluation["value"]
        row |= _spread(self._gradient, evaluation["gradient"])
        outputs = evaluation.get("outputs") or {}
        for name, titles in self._outputs.items():
            row |= _spread(titles, outputs.get(name)) if isinstance(titles, list) else {titles: outputs.get(name)}
        return row | {name: evaluation.get(name) for name in self._after}

    def measurements(self, rows: Iterable[Mapping[str, Any]]) -> list[Json]:
        """In the protocol's form. Rows of a history that failed, are open or were excluded hold no measurement."""
        found = []
        for index, row in enumerate(rows):
            if not is_flat(row):
                found.append(dict(row))
                continue
            if unknown := [title for title in row if title not in self._taken]:
                raise ValueError(
                    f"Row {index} has the column {unknown[0]!r}, which is no parameter or output. Drop it."
                )
            cells = {title: cell for title, cell in row.items() if not _is_empty(cell)}
            if cells.get("status", "done") == "done" and not cells.get("excluded"):
                found.append(self._measurement(cells))
        return found

    def _measurement(self, cells: Json) -> Json:
        def by_name(titles: list[str]) -> Json:
            return {name: cells[title] for name, title in zip(self._names, titles, strict=True) if title in cells}

        measurement = {"params": by_name(self._parameters)} | {name: cells[name] for name in {"value"} & cells.keys()}
        if "seed" in cells:
            measurement["seed"] = int(cells["seed"])  # a data frame makes floats of a column with gaps
        if self._versus:
            measurement["versus_params"] = by_name(self._versus)
        if self._gradient:
            measurement["gradient"] = [cells.get(title) for title in self._gradient]
        outputs = {
            name: [cells.get(title) for title in titles] if isinstance(titles, list) else cells[titles]
            for name, titles in self._outputs.items()
            if any(title in cells for title in (titles if isinstance(titles, list) else [titles]))
        }
        return measurement | {"outputs": outputs} if outputs else measurement

    def _point(self, titles: list[str], x: list[float] | None) -> Json:
        if x is None or not titles:
            return dict.fromkeys(titles)
        cells = (choices[int(number)] if choices else number for number, choices in zip(x, self._choices, strict=True))
        return dict(zip(titles, cells, strict=True))

    def _titles(self, form: str) -> list[str]:
        return [self._title(form.format(name), "parameter") for name in self._names]

    def _title(self, name: str, kind: str) -> str:
        while name in self._taken:
            name = f"{kind}:{name}"
        self._taken.add(name)
        return name


def _spread(titles: list[str], numbers: list[float] | None) -> Json:
    return dict(zip(titles, numbers, strict=True)) if numbers else dict.fromkeys(titles)


def _is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))
