"""Reads measurements that were made elsewhere into a table: for each its point, its result and its seed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.method import NO_SEED
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import invalid, quoted
from leadline.service.schemas.fields import LARGEST_WHOLE
from leadline.service.schemas.forms import Failure, Reading
from leadline.service.schemas.steering import Measurement

_FIELDS = frozenset(Measurement.__annotations__)
_OR_AN_ERROR = ", or an `error`"


def read(definition: Definition, rows: Sequence[Any], first: int) -> tuple[Floats, str | None]:
    """The table, and a note on what was not kept. A refusal names its row, counting from `first`."""
    reader = _Reader(definition)
    table = np.empty((len(rows), definition.width + definition.form.width + 1))
    for index, row in enumerate(rows):
        try:
            table[index] = reader.numbers(row)
        except (ValueError, Failure) as error:
            cause = str(error).replace(_OR_AN_ERROR, "")  # which a tell may hold, and an upload may not
            raise invalid(f"measurements[{first + index}]: {cause} Nothing was added.") from None
    return table, reader.note


def split(definition: Definition, table: Floats) -> tuple[Floats, Floats, Ints]:
    """The points, the results and the seeds of a table that `read` made."""
    results = definition.form.shaped(table[:, definition.width : -1])
    return table[:, : definition.width], results, table[:, -1].astype(np.int64)


class _Reader:
    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._parameters = definition.parameters()
        self._names = set(definition.names)
        self.note: str | None = None

    def numbers(self, row: Any) -> list[float]:
        if not isinstance(row, dict):
            raise ValueError('it should be an object, such as {"x": [5.4], "value": 3.2}.')
        if not row.keys() <= _FIELDS:
            unknown = next(name for name in row if name not in _FIELDS)
            raise ValueError(f"{quoted(unknown)} is no field. The known ones are {', '.join(sorted(_FIELDS))}.")
        point = self._point(row, "x", "params")
        if self._definition.duels:
            point += self._point(row, "versus", "versus_params")
        elif row.get("versus") is not None or row.get("versus_params") is not None:
            raise ValueError("versus: this session measures no differences. Give one point and its result.")
        return [*point, *self._result(row), _seed(row.get("seed"))]

    def _point(self, row: dict[str, Any], listed: str, named: str) -> list[float]:
        """A row may have both, as a grant does. Then they must agree."""
        x, params, count = row.get(listed), row.get(named), len(self._parameters)
        if x is None and params is None:
            raise ValueError(f"it has neither `{listed}` nor `{named}`. Give one of them.")
        if x is not None and (not isinstance(x, list) or len(x) != count):
            has = f"has {len(x)} entries" if isinstance(x, list) else "is not a list"
            raise ValueError(f"{listed} {has}, and the session has {count} parameters.")
        points = [] if x is None else [[_coordinate(*each) for each in zip(self._parameters, x, strict=True)]]
        if params is not None:
            points.append(self._named_point(params, named))
        if points[0] != points[-1]:
            raise ValueError(f"`{listed}` and `{named}` are different points. Give one of them.")
        return points[0]

    def _named_point(self, params: Any, field: str) -> list[float]:
        if not isinstance(params, dict):
            raise ValueError(f"{field} should be an object with an entry for each parameter.")
        if not params.keys() <= self._names:
            unknown = next(name for name in params if name not in self._names)
            raise ValueError(f"{field} has {quoted(unknown)}, which is no parameter of the session.")
        point: list[float] = []
        for index, parameter in enumerate(self._parameters):
            name, fixed = parameter["name"], parameter["min"] is not None and parameter["min"] == parameter["max"]
            if name not in params and not fixed:
                raise ValueError(f"{field} lacks {quoted(name)}. Only a fixed parameter may be left out.")
            if name not in params:
                point.append(parameter["min"])
            elif "choices" not in parameter:
                point.append(_coordinate(parameter, params[name]))
            elif (place := self._definition.setup.space.index_of(index, params[name])) is not None:
                point.append(place)
            else:
                choices = quoted(parameter["choices"])
                raise ValueError(f"{quoted(name)} is {quoted(params[name])}, and its choices are {choices}.")
        return point

    def _result(self, row: dict[str, Any]) -> list[float]:
        form = self._definition.form
        if all(row.get(field) is None for field in ("value", "gradient", "outputs")):
            raise ValueError("it has no result. Give its `value`, `outputs` or `gradient`, or leave the row out.")
        reading = form.read(row)
        if not isinstance(reading, Reading):
            return [reading]
        if (lack := form.lack(reading, self._definition.setup.question)) is not None:
            raise lack
        self.note = self.note or reading.note
        return np.frombuffer(reading.stored, "<f8").tolist() if isinstance(reading.stored, bytes) else [reading.stored]


def _coordinate(parameter: dict[str, Any], given: Any) -> float:
    """It may lie beyond the bounds, but must be a value that the parameter's type and scale can have."""
    if type(given) not in (float, int) or not math.isfinite(given):
        fault = "it should be a finite number"
    elif "choices" in parameter and given not in range(len(parameter["choices"])):
        fault = f"it should be the index of a choice, from 0 to {len(parameter['choices']) - 1}"
    elif parameter["type"] == "int" and given != int(given):
        fault = "it should be a whole number"
    elif parameter["scale"] == "log" and given <= 0:
        fault = "its log scale needs a positive number"
    else:
        return float(given)
    raise ValueError(f"{quoted(parameter['name'])} is {quoted(given)}, but {fault}.")


def _seed(seed: Any) -> float:
    if seed is None:
        return NO_SEED
    if type(seed) not in (float, int) or not 0 <= seed <= LARGEST_WHOLE or seed != int(seed):
        raise ValueError(f"seed is {quoted(seed)}, but it should be a whole number from 0 to 2^53, or left out.")
    return float(seed)
