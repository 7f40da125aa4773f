"""SciPy's bounds and constraints, as the fields of a session's spec."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

Floats = NDArray[np.float64]

# A function that is held equal to something is linear if its slopes at the start predict it this well, relatively.
LINEARITY = 1e-7


@dataclass(frozen=True)
class _Function:
    """A constraint that only a call can tell, with the limits on each of its numbers."""

    call: Callable[[Floats], Floats]
    low: Floats
    high: Floats


class Problem:
    """Linear constraints hold at every point. An inequality given as a function becomes a limit on an output."""

    def __init__(self, x0: Floats, bounds: Any, constraints: Any, fields: Any) -> None:
        self._fields = _for_each(fields, len(x0))
        low, high = _bounds(bounds, len(x0))
        self._low = np.array([each.get("min", bound) for each, bound in zip(self._fields, low, strict=True)], float)
        self._high = np.array([each.get("max", bound) for each, bound in zip(self._fields, high, strict=True)], float)
        start = x0.copy()
        for index, each in enumerate(self._fields):
            if each.get("periodic") and 0 < (period := self._high[index] - self._low[index]) < np.inf:
                start[index] = self._low[index] + (start[index] - self._low[index]) % period
        start = np.clip(start, self._low, self._high)
        self._linear: list[tuple[Floats, float, float]] = []  # weights, and the limits on their sum
        self._functions: list[_Function] = []
        is_one = isinstance(constraints, Mapping | optimize.LinearConstraint | optimize.NonlinearConstraint)
        for each in [constraints] if is_one else constraints or ():
            self._add(each, start)
        self._start = self._nearest_feasible(start)

    def spec(self) -> dict[str, Any]:
        parameters = []
        for index, fields in enumerate(self._fields):
            numbers = {"min": self._low[index], "max": self._high[index], "start": self._start[index]}
            finite = {key: float(number) for key, number in numbers.items() if np.isfinite(number)}
            parameters.append({**fields, **finite, "name": f"x{index}"})
        texts = [text for row, low, high in self._linear for text in _comparisons(_sum(row), low, high)]
        limited = self._limited_outputs()
        texts += [text for name, (low, high) in limited.items() for text in _comparisons(name, low, high)]
        return {"parameters": parameters} | {
            key: it for key, it in [("constraints", texts), ("outputs", [*limited])] if it
        }

    def outputs(self, x: Floats) -> dict[str, float]:
        outputs: dict[str, float] = {}
        for number, function in enumerate(self._functions):
            values, equal = function.call(x), function.low == function.high
            scale = max(1.0, float(np.abs(x).max()), float(np.abs(values).max()))
            if not np.allclose(values[equal], function.low[equal], 0, LINEARITY * scale):
                raise ValueError(
                    "An equality constraint must be linear, and one is not. Solve it for one of the parameters, or "
                    "give two inequalities with some room between them."
                )
            outputs |= {_output(number, index): float(values[index]) for index in _limited(function)}
        return outputs

    def _limited_outputs(self) -> dict[str, tuple[float, float]]:
        return {
            _output(number, index): (function.low[index], function.high[index])
            for number, function in enumerate(self._functions)
            for index in _limited(function)
        }

    def _add(self, constraint: Any, start: Floats) -> None:
        if isinstance(constraint, optimize.LinearConstraint):
            matrix: Any = constraint.A
            matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix  # a sparse one
            if matrix.shape[1] != len(start):
                raise ValueError(f"A linear constraint has {matrix.shape[1]} columns, and x0 has {len(start)} entries.")
            self._add_rows(matrix, constraint.lb, constraint.ub)
            return
        fun, args, low, high = _unpacked(constraint)

        def call(x: Floats) -> Floats:
            return np.asarray(fun(x.copy(), *args), dtype=float).ravel()

        at_start = call(start)
        function = _Function(call, *(np.broadcast_to(np.asarray(each, float), at_start.shape) for each in (low, high)))
        self._functions.append(function)
        if (equal := function.low == function.high).any():
            steps = np.diag(np.maximum(1.0, np.abs(start)))
            slopes = np.column_stack([(call(start + step) - at_start)[equal] / step.max() for step in steps])
            slopes = np.array([[float(f"{slope:.12g}") for slope in row] for row in slopes])  # 1, and not 0.9999…
            level = function.low[equal] - at_start[equal] + slopes @ start
            self._add_rows(slopes, level, level)

    def _add_rows(self, matrix: Any, lows: Any, highs: Any) -> None:
        for row, low, high in zip(np.asarray(matrix, float), lows, highs, strict=True):
            if not row.any() and not low <= 0 <= high:
                raise ValueError("A constraint does not hold, and depends on no parameter.")
            if row.any() and (np.isfinite(low) or np.isfinite(high)):
                self._linear.append((row, low, high))

    def _nearest_feasible(self, start: Floats) -> Floats:
        """SciPy's methods take a start that breaks the constraints, and a session does not."""
        if all(low <= row @ start <= high for row, low, high in self._linear):
            return start
        solve: Any = optimize.minimize
        nearest = solve(
            lambda x: float((x - start) @ (x - start)) / 2,
            start,
            jac=lambda x: x - start,
            method="SLSQP",
            bounds=list(zip(self._low, self._high, strict=True)),
            constraints=[optimize.LinearConstraint(*each) for each in self._linear],
            options={"ftol": 1e-14},
        )
        return np.asarray(np.clip(nearest.x, self._low, self._high), float)


def _for_each(fields: Any, dimension: int) -> Sequence[Mapping[str, Any]]:
    each = [fields or {}] * dimension if fields is None or isinstance(fields, Mapping) else list(fields)
    if len(each) != dimension or not all(isinstance(one, Mapping) for one in each):
        raise ValueError(f'parameters must be a dict such as {{"type": "int"}}, or a list of {dimension} of them.')
    return each


def _bounds(bounds: Any, dimension: int) -> tuple[Floats, Floats]:
    if bounds is None:
        bounds = optimize.Bounds()
    elif not isinstance(bounds, optimize.Bounds):
        pairs = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in bounds]
        bounds = optimize.Bounds([low for low, _ in pairs], [high for _, high in pairs])
    if len(bounds.lb) not in (1, dimension):
        raise ValueError(f"There are {len(bounds.lb)} bounds, and x0 has {dimension} entries.")
    low, high = (np.broadcast_to(np.asarray(each, float), dimension) for each in (bounds.lb, bounds.ub))
    if not (low <= high).all():
        raise ValueError(f"The lower bound of x[{np.argmin(low <= high)}] is not at or below its upper bound.")
    return low, high


def _unpacked(constraint: Any) -> tuple[Callable[..., Any], tuple[Any, ...], Any, Any]:
    if isinstance(constraint, optimize.NonlinearConstraint):
        return constraint.fun, (), constraint.lb, constraint.ub
    kind = str(constraint.get("type")).lower() if isinstance(constraint, Mapping) and "fun" in constraint else None
    if kind not in ("eq", "ineq"):
        raise ValueError('A constraint is a LinearConstraint, a NonlinearConstraint, or a dict with "type" and "fun".')
    return constraint["fun"], tuple(constraint.get("args", ())), 0.0, 0.0 if kind == "eq" else np.inf


def _limited(function: _Function) -> list[int]:
    has_limit = np.isfinite(function.low) | np.isfinite(function.high)
    return [int(index) for index in np.flatnonzero(has_limit & (function.low != function.high))]


def _output(number: int, index: int) -> str:
    return f"c{number}_{index}"


def _sum(row: Floats) -> str:
    terms = (
        f"{'-' if weight < 0 else '+'} {abs(weight)!r}*x{index}" for index, weight in enumerate(row.tolist()) if weight
    )
    return " ".join(terms).replace(" 1.0*", " ").removeprefix("+ ")


def _comparisons(left: str, low: float, high: float) -> list[str]:
    if low == high:
        return [f"{left} == {float(low)!r}"]
    return [f"{left} {sign} {float(limit)!r}" for sign, limit in ((">=", low), ("<=", high)) if np.isfinite(limit)]
