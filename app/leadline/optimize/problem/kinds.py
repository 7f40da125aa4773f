"""The kinds of parameter that take only some values. Each is a reversible map between those values and whole numbers.

A kind serves all its parameters at once: its arrays have one entry for each of `columns`, on their last axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from leadline.optimize.arrays import Floats

Declared = Mapping[str, Any]  # a parameter of a normalized spec
ROUNDING = 1e-9  # of a step: a number this close to a multiple is that multiple
_EXACT_POWER = 22  # the largest power of ten that a float holds exactly


class Kind(ABC):
    even = True  # whether its values are evenly spaced

    def __init__(self, columns: Sequence[int], parameters: Sequence[Declared]) -> None:
        self.columns = np.array(columns, dtype=np.int64)
        self.log = np.zeros(len(columns), dtype=bool)  # whether to search the logarithm of the whole number

    @abstractmethod
    def encode(self, x: Floats) -> Floats:
        """Increasing in x. A number between two values gives a fraction."""

    @abstractmethod
    def decode(self, whole: Floats) -> Floats:
        """The inverse of `encode`."""

    def slope(self, whole: Floats) -> Floats:
        return self.decode(whole + 0.5) - self.decode(whole - 0.5)


class Steps(Kind):
    """Multiples of `step` from `min`, or from 0 where there is no `min`."""

    def __init__(self, columns: Sequence[int], parameters: Sequence[Declared]) -> None:
        super().__init__(columns, parameters)
        self.log = np.array([each["scale"] == "log" for each in parameters])
        decimals = np.array([_as_decimals(each["min"] or 0.0, each["step"]) for each in parameters])
        self._origin, self._step, self._divisor = decimals.T
        # On a log scale, counting from min/step makes the whole number proportional to the value.
        counted = np.maximum(np.rint(self._origin / self._step), self._origin > 0)
        self._first = np.where(self.log, counted, 0.0)

    def encode(self, x: Floats) -> Floats:
        steps = (x * self._divisor - self._origin) / self._step
        with np.errstate(invalid="ignore"):
            close = np.abs(steps - np.rint(steps)) <= ROUNDING + 1e-15 * np.abs(x * self._divisor / self._step)
        whole: Floats = np.where(close, np.rint(steps), steps) + self._first
        return whole

    def decode(self, whole: Floats) -> Floats:
        x: Floats = (self._origin + (whole - self._first) * self._step) / self._divisor
        return x


class Values(Kind):
    """One of a rising list of numbers, searched by its place in the list."""

    even = False

    def __init__(self, columns: Sequence[int], parameters: Sequence[Declared]) -> None:
        super().__init__(columns, parameters)
        self._values = [np.array(each["values"], dtype=float) for each in parameters]
        self._places = [np.arange(len(values), dtype=float) for values in self._values]

    def encode(self, x: Floats) -> Floats:
        return _interpolate(x, self._values, self._places)

    def decode(self, whole: Floats) -> Floats:
        return _interpolate(whole, self._places, self._values)


# By the field that declares them. `choices` needs no map, since a point holds the choice's index.
KINDS: dict[str, type[Kind]] = {"step": Steps, "values": Values}


class Kinds:
    """The maps of all parameters together. A parameter of none of these kinds is left as it is."""

    def __init__(self, parameters: Sequence[Declared] = ()) -> None:
        self._kinds = [
            kind(columns, [parameters[i] for i in columns])
            for field, kind in KINDS.items()
            if (columns := [i for i, each in enumerate(parameters) if field in each])
        ]

    def __iter__(self) -> Iterator[Kind]:
        return iter(self._kinds)

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def encode(self, x: Floats) -> Floats:
        whole = x.copy() if self._kinds else x
        for kind in self._kinds:
            whole[..., kind.columns] = kind.encode(x[..., kind.columns])
        return whole

    def decode(self, whole: Floats) -> Floats:
        x = whole.copy() if self._kinds else whole
        for kind in self._kinds:
            x[..., kind.columns] = kind.decode(whole[..., kind.columns])
        return x

    def slope(self, whole: Floats) -> Floats:
        """Of `decode`."""
        slope = np.ones_like(whole)
        for kind in self._kinds:
            slope[..., kind.columns] = kind.slope(whole[..., kind.columns])
        return slope


def _as_decimals(origin: float, step: float) -> tuple[float, float, float]:
    """Both as whole numbers over a power of ten. One division then gives 1.3, where 13 × 0.1 would not."""
    digits = [Decimal(repr(float(number))).normalize() for number in (origin, step)]
    places = max(0, *(-int(each.as_tuple().exponent) for each in digits))
    wholes = [float(each.scaleb(places)) for each in digits]
    if places > _EXACT_POWER or max(map(abs, wholes)) > 2**53:
        return origin, step, 1.0
    return wholes[0], wholes[1], 10.0**places


def _interpolate(x: Floats, knots: Sequence[Floats], heights: Sequence[Floats]) -> Floats:
    """Each column by its own broken line, which goes on straight beyond its ends."""
    y = np.empty_like(x)
    for column, (at, height) in enumerate(zip(knots, heights, strict=True)):
        here = x[..., column]
        if len(at) == 1:
            y[..., column] = height[0] + (here - at[0])
            continue
        below = np.minimum(here - at[0], 0.0) * (height[1] - height[0]) / (at[1] - at[0])
        above = np.maximum(here - at[-1], 0.0) * (height[-1] - height[-2]) / (at[-1] - at[-2])
        y[..., column] = np.interp(here, at, height) + below + above
    return y
