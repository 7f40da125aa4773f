"""What never changes about a session."""

from datetime import datetime
from typing import Any

import numpy as np
import orjson

from leadline.optimize.arrays import Floats
from leadline.optimize.options import MethodSpec
from leadline.optimize.setup import Setup
from leadline.service.schemas.fields import LARGEST_WHOLE
from leadline.service.schemas.parameters import to_space
from leadline.storage.rows import SessionRow, SpecRow


class Definition:
    def __init__(self, row: SessionRow, stored: SpecRow) -> None:
        self.key, self.id, self.name = row.key, row.id, row.name
        self.measures, self.dimension = row.measures, row.dimension
        spec = orjson.loads(stored.spec)
        parameters = spec.pop("parameters")
        self.spec: dict[str, Any] = spec
        self.parameters_json = orjson.dumps(parameters)  # a tenth of the memory that the dicts take
        self.names: list[str] = [each["name"] for each in parameters]
        self._integer = np.array([each["type"] == "int" for each in parameters])
        self._has_integers = bool(self._integer.any())
        self.max_attempts: int = spec["max_attempts"]
        self.second_copies: bool = spec["second_copies"]
        stop = spec["stop"]
        self.deadline = None if stop["deadline"] is None else datetime.fromisoformat(stop["deadline"]).timestamp()
        self.setup = Setup(
            to_space(parameters, inside=spec["probes"] == "inside"),
            MethodSpec.model_validate(spec["method"]),
            spec["budget"],
            seed=spec["seed"],
            maximize=spec["direction"] == "maximize",
            validation=spec["validation"],
            target=stop["target"],
            plateau=stop["plateau"],
            max_dense_dimension=stored.max_dense_dimension,
            max_loop_length=stored.max_loop_length,
            max_open_values=stored.max_open_values,
        )

    def points(self, data: bytes) -> Floats:
        return np.frombuffer(data, "<f8").reshape(-1, self.dimension)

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
