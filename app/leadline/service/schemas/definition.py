"""A session's spec, as it was first given or as some changes left it. A definition itself never changes."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import orjson

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.methods import find_recipe
from leadline.optimize.problem.question import Question
from leadline.optimize.setup import Setup
from leadline.service.schemas import changes
from leadline.service.schemas.fields import LARGEST_WHOLE
from leadline.service.schemas.forms import Form, Gradients
from leadline.service.schemas.outputs_form import Outputs
from leadline.service.schemas.question import to_setup
from leadline.storage.rows import ChangeRow, SessionRow, SpecRow

_REGION = ("parameters", "constraints")
_AMENDMENTS = (*_REGION, "stop")


class Definition:
    """As first given. Its names, its form of result and the widths of its rows hold after any change."""

    region_set_at = 0  # loops before this one were planned within other bounds or constraints

    def __init__(self, row: SessionRow, stored: SpecRow) -> None:
        self.key, self.id, self.name = row.key, row.id, row.name
        self.measures, self.dimension = row.measures, row.dimension
        self.duels = row.measures == "difference"
        self.width = 2 * row.dimension if self.duels else row.dimension  # of a stored point: a duel's has both sides
        self.recipe = find_recipe(row.method)
        self.limits = {name: limit for name, limit in stored._asdict().items() if name != "spec"}
        spec = orjson.loads(stored.spec)
        self._setup = to_setup(spec, **self.limits)
        self.form = _form(row.measures, row.dimension, self._setup.question)
        objective = self._setup.question.form
        self.objective_has_parameters = objective is not None and bool(len(objective.parameters))
        parameters = spec.pop("parameters")
        self.spec: dict[str, Any] = spec
        self._parameters_json = orjson.dumps(parameters)  # a tenth of the memory that the dicts take
        self.names: list[str] = [each["name"] for each in parameters]
        self._integer = np.array([each["type"] == "int" for each in parameters])
        self._has_integers = bool(self._integer.any())
        self._choices = {index: each["choices"] for index, each in enumerate(parameters) if "choices" in each}
        self.max_attempts: int = spec["max_attempts"]
        self.second_copies: bool = spec["second_copies"]
        self._amended: dict[tuple[int, ...], Amended] = {}  # the one that was last asked for, by its changes

    @property
    def first(self) -> "Definition":
        return self

    @property
    def setup(self) -> Setup:
        return self._setup

    @property
    def parameters_json(self) -> bytes:
        return self._parameters_json

    def parameters(self) -> list[dict[str, Any]]:
        parameters: list[dict[str, Any]] = orjson.loads(self.parameters_json)
        return parameters

    def after(self, made: Iterable[ChangeRow], *, cached: bool = True) -> "Definition":
        """The definition after all of these changes, counted from the session's start.

        Changes that are only being tried out must not be `cached`.
        """
        amendments = [change for change in made if change.field in _AMENDMENTS]
        if not amendments:
            return self.first
        if not cached:
            return Amended(self.first, amendments)
        numbers = tuple(change.number for change in amendments)
        if numbers not in self._amended:
            self._amended.clear()
        return self._amended.get(numbers) or self._amended.setdefault(numbers, Amended(self.first, amendments))

    def settings(self, row: SessionRow) -> dict[str, Any]:
        """The fields of the spec whose present values are in the session's row."""
        validation = self.recipe.validation(row.budget, self.duels) if row.validation is None else row.validation
        return {
            "budget": row.budget,
            "parallelism": row.parallelism,
            "lease_seconds": row.lease_seconds,
            "validation": validation,
        }

    def points(self, data: bytes) -> Floats:
        return np.frombuffer(data, "<f8").reshape(-1, self.width)

    def sides(self, points: Floats) -> tuple[Floats, Floats | None]:
        """Stored points as `x`, and `versus` if they are duels."""
        return points[..., : self.dimension], points[..., self.dimension :] if self.duels else None

    def outside(self, loop: int, points: Floats) -> Flags:
        """Which of these points of a loop a later change of the bounds or constraints rules out."""
        if loop >= self.region_set_at or not self.setup.space.inside:
            return np.zeros(len(points), bool)
        admitted = self.setup.space.admits(points.reshape(-1, self.dimension))
        return np.logical_not(admitted.reshape(len(points), -1).all(axis=1))

    def describe(self, point: Floats, *, names: bool) -> dict[str, Any]:
        """A stored point as a worker gets it."""
        fields: dict[str, Any] = {"x": self.as_json(point[: self.dimension] if self.duels else point)}
        if names:
            fields["params"] = self.params(fields["x"])
        if self.duels:
            fields["versus"] = self.as_json(point[self.dimension :])
            if names:
                fields["versus_params"] = self.params(fields["versus"])
        return fields

    def params(self, x: list[float]) -> dict[str, Any]:
        """A point from `as_json` by name, with each choice in place of its index."""
        params: dict[str, Any] = dict(zip(self.names, x, strict=True))
        for index, choices in self._choices.items():
            params[self.names[index]] = choices[int(x[index])]
        return params

    def as_json(self, point: Floats, first: int = 0) -> list[float]:
        """A point, or its slice from parameter `first` on. Integers lose their decimal point."""
        numbers: list[float] = point.tolist()
        if self._has_integers:
            for index in np.flatnonzero(self._integer[first : first + len(numbers)]).tolist():
                if abs(numbers[index]) <= LARGEST_WHOLE:
                    numbers[index] = int(numbers[index])
        return numbers

    def parameter_range(self, first: int, count: int | None) -> range:
        return range(self.dimension)[first:][:count]


class Amended(Definition):
    """What takes long for many parameters is computed on first use, which is seldom on the writer's thread."""

    def __init__(self, first: Definition, amendments: list[ChangeRow]) -> None:
        vars(self).update(vars(first))
        self._first = first
        self._bounds: dict[str, dict[str, Any]] = {}
        for change in amendments:
            value = orjson.loads(change.value)
            if change.field == "parameters":
                self._bounds |= {each["name"]: self._bounds.get(each["name"], {}) | each for each in value}
            else:
                self.spec = self.spec | {change.field: self.spec["stop"] | value if change.field == "stop" else value}
            if change.field in _REGION:
                self.region_set_at = change.resume_at or 0

    @property
    def first(self) -> Definition:
        return self._first

    @property
    def setup(self) -> Setup:
        return self._built[0]

    @property
    def parameters_json(self) -> bytes:
        return self._built[1]

    @cached_property
    def _built(self) -> tuple[Setup, bytes]:
        """All changes act on the first spec at once, so a start that one of them moved comes back when it may."""
        starts = {name: each["start"] for name, each in self._bounds.items() if each.get("start") is not None}
        parameters = [each | {"start": starts.get(each["name"], each["start"])} for each in self._first.parameters()]
        patch: dict[str, Any] = {field: self.spec[field] for field in ("constraints", "stop") if field in self.spec}
        patch["parameters"] = [each | {"start": None} for each in self._bounds.values()]
        spec = changes.apply(self._first.spec | {"parameters": parameters}, patch)
        return to_setup(spec, **self.limits), orjson.dumps(spec["parameters"])


def _form(measures: str, dimension: int, question: Question) -> Form:
    if measures == "gradient":
        return Gradients(dimension)
    return Outputs(question) if question.outputs else Form()
