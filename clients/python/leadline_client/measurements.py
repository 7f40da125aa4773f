"""What a simulator returned, as the fields of a result."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

from leadline_client.errors import EvaluationFailed

_NOT_A_NUMBER = (TypeError, ValueError, OverflowError)


def result_fields(measurement: Any, dimension: int) -> dict[str, Any]:
    """`value`, `gradient` or `outputs`. Raises `EvaluationFailed` if the measurement is none of them."""
    if isinstance(measurement, Mapping):
        return _named(measurement)
    try:
        numbers = _as_floats(measurement)
    except _NOT_A_NUMBER:
        raise EvaluationFailed(
            f"The simulator returned {reprlib.repr(measurement)}, not a number, a gradient or a dict of outputs."
        ) from None
    if not all(map(math.isfinite, numbers if isinstance(numbers, list) else [numbers])):
        raise EvaluationFailed(f"The simulator returned {reprlib.repr(numbers)}, which is not finite.")
    if not isinstance(numbers, list):
        return {"value": numbers}
    if len(numbers) != 1:
        return {"gradient": numbers}
    # With one parameter this may be either, and the server takes the one that its session measures.
    return {"value": numbers[0], "gradient": numbers} if dimension == 1 else {"value": numbers[0]}


def _named(measurement: Mapping[Any, Any]) -> dict[str, Any]:
    """Only the server knows which outputs are needed, so it is left to judge those that are missing or no numbers."""
    given = dict(measurement)
    if isinstance(given.get("outputs"), Mapping):  # as the protocol writes it
        given = {**given.pop("outputs"), **given}
    if not given:
        raise EvaluationFailed("The simulator returned a dict with no outputs in it.")
    outputs = {str(name): _as_output(output) for name, output in given.items()}
    fields: dict[str, Any] = {}
    if "value" in outputs:
        value = outputs.pop("value")
        fields["value"] = value[0] if isinstance(value, list) and len(value) == 1 else value
    return fields | {"outputs": outputs} if outputs else fields


def _as_output(output: Any) -> float | list[float] | str | None:
    try:
        return None if output is None else _as_floats(output)
    except _NOT_A_NUMBER:
        return reprlib.repr(output)


def _as_floats(measurement: Any) -> float | list[float]:
    if hasattr(measurement, "tolist"):  # arrays and scalars of NumPy, PyTorch, JAX and pandas
        measurement = measurement.tolist()
    if not isinstance(measurement, list | tuple):
        return float(measurement)
    if len(measurement) == 1 and isinstance(measurement[0], list | tuple):  # a matrix of one row
        return _as_floats(measurement[0])
    return [float(number) for number in measurement]
