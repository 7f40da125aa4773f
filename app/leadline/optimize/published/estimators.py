"""What an estimator is, and the estimators of the gradient alone."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from leadline.optimize.arrays import Floats, Ints, Random, draw_seeds
from leadline.optimize.published.directions import Cycled, Drawn, Scheme
from leadline.optimize.published.frame import Frame
from leadline.optimize.published.gains import Schedule
from leadline.optimize.published.samples import Sample

Memo = Mapping[str, Any]
Probes = tuple[Floats, Ints, dict[str, Any]]  # points, seeds and a memo


@dataclass(slots=True)
class Batch:
    """The published loops that make one inner loop: `repeats` of them for each of `steps` iterations from `first`."""

    first: int
    steps: int
    repeats: int
    gains: Schedule

    @property
    def loops(self) -> int:
        return self.steps * self.repeats


@dataclass(slots=True)
class Reading:
    gradient: Floats  # the mean over the batch, in which a lost direction counts as zero
    samples: Sequence[Sample] = ()  # of the Hessian, one for each iteration that measured it
    value: float | None = None  # the loss at the centre, where that was measured


class Estimator(ABC):
    measures: Literal["value", "gradient"] = "value"
    absolute = False  # it takes values as they are, rather than differences
    perturbs_twice = False  # it uses c̃
    notches = 0.0  # whole numbers that an integer needs on each side of the centre to show its curvature

    def __init__(self, scheme: Scheme, size: int) -> None:
        self.scheme = scheme
        self.size = size  # evaluations in one published loop
        self.complete = scheme.complete  # one loop measures the whole gradient
        self.reach = scheme.reach  # of a probe, in perturbation sizes

    @abstractmethod
    def probe(self, frame: Frame, x: Floats, batch: Batch, random: Random) -> Probes:
        """The batch's points around x, loop after loop."""

    @abstractmethod
    def read(self, frame: Frame, batch: Batch, points: Floats, values: Floats, memo: Memo) -> Reading | None:
        """None if every direction was lost."""

    def choose(self, batch: Batch, random: Random) -> tuple[Floats, dict[str, Any]]:
        """The batch's directions, and a memo from which `recall` gives them again."""
        if not isinstance(self.scheme, Drawn):
            return self.recall(batch, {}), {}
        directions = self.scheme.draw(batch.loops, random)
        small = self.scheme.whole and self.scheme.reach < 128
        return directions, {"directions": directions.astype(np.int8) if small else directions}

    def recall(self, batch: Batch, memo: Memo) -> Floats:
        if isinstance(self.scheme, Cycled):
            return self.scheme.at(self.numbers(batch))
        return np.asarray(memo["directions"], dtype=float)

    def numbers(self, batch: Batch) -> Ints:
        """Of the batch's directions, counted from the start of the run."""
        start = batch.first * batch.repeats * self.scheme.rows
        return np.arange(start, start + batch.loops * self.scheme.rows)

    def sizes(self, batch: Batch) -> Any:
        """c_k, or a column with each direction's own size."""
        if self.scheme.own_sizes:
            return batch.gains.c / (self.numbers(batch)[:, None] + 1.0) ** batch.gains.gamma
        return batch.gains.perturbation(batch.first)

    def gradient(self, directions: Floats, sizes: Any, gaps: Floats, rises: Floats, span: Any = None) -> Floats | None:
        """The mean of s·weights(d), from pairs whose points are `gaps` apart and whose values differ by `rises`.

        Each entry is divided by the share of its planned gap that the pairs really `span`, which is 1 unless a bound
        or rounding moved them. For entries of ±1 that makes it rise/gap.
        """
        weights = self.scheme.weights(directions)
        measured = np.isfinite(rises)
        if not measured.all():
            if not measured.any():
                return None
            weights, rises = weights * measured[:, None], np.where(measured, rises, 0.0)
        per_size = weights / sizes
        total: Floats = rises @ per_size
        if span is None:
            span = np.vecdot(per_size.T, gaps.T) / (2 * np.vecdot(weights.T, directions.T))
        gradient: Floats = total / (2 * len(rises) * span)
        if span.min() > 0:
            return gradient
        # An entry may have lost its direction. If no pair is apart at all, the iterate has outgrown the perturbation.
        return np.where(span > 0, gradient, 0.0 if gaps.any() else np.nan)


class TwoSided(Estimator):
    """Mirrored pairs: s = (y₊ − y₋)/(2c)."""

    def __init__(self, scheme: Scheme) -> None:
        super().__init__(scheme, 2 * scheme.rows)

    def probe(self, frame: Frame, x: Floats, batch: Batch, random: Random) -> Probes:
        directions, memo = self.choose(batch, random)
        sizes = self.sizes(batch)
        points = np.empty((2 * len(directions), len(x)))
        points[0::2], points[1::2] = frame.space.mirror(x, directions * (sizes * frame.unit), random)
        if self.scheme.skewed and (frame.confined or frame.has_integers):
            # A span that varied with the direction would spoil the weights' zero mean, and mix the coordinates.
            memo["span"] = frame.span(x, sizes * self.scheme.m2**0.5)
        return points, draw_seeds(random, len(directions)).repeat(2), memo

    def read(self, frame: Frame, batch: Batch, points: Floats, values: Floats, memo: Memo) -> Reading | None:
        gaps, rises = (points[0::2] - points[1::2]) / frame.unit, values[0::2] - values[1::2]
        gradient = self.gradient(self.recall(batch, memo), self.sizes(batch), gaps, rises, memo.get("span"))
        return None if gradient is None else Reading(gradient)


class OneSided(Estimator):
    """One measurement: ĝ = y₊d/c."""

    absolute = True

    def __init__(self, scheme: Scheme) -> None:
        super().__init__(scheme, 1)

    def probe(self, frame: Frame, x: Floats, batch: Batch, random: Random) -> Probes:
        directions, memo = self.choose(batch, random)
        size = self.sizes(batch)
        points, _ = frame.space.mirror(x, directions * (size * frame.unit), random)
        if frame.confined or frame.has_integers:
            memo["span"] = frame.span(x, size * self.scheme.m2**0.5)
        return points, draw_seeds(random, len(points)), memo

    def read(self, frame: Frame, batch: Batch, points: Floats, values: Floats, memo: Memo) -> Reading | None:
        measured = np.isfinite(values)
        if not measured.any():
            return None
        total = np.where(measured, values, 0.0) @ self.scheme.weights(self.recall(batch, memo))
        return Reading(total / (len(values) * self.sizes(batch) * memo.get("span", 1.0)))


class Measured(Estimator):
    """The simulator's own gradient at the iterate: the first-order twin of `2sg`."""

    measures = "gradient"

    def __init__(self, scheme: Scheme) -> None:
        super().__init__(scheme, 1)
        self.complete = True

    def probe(self, frame: Frame, x: Floats, batch: Batch, random: Random) -> Probes:
        return frame.space.realize(np.tile(x, (batch.loops, 1)), random), draw_seeds(random, batch.loops), {}

    def read(self, frame: Frame, batch: Batch, points: Floats, values: Floats, memo: Memo) -> Reading | None:
        measured = np.isfinite(values).all(axis=1)
        return Reading(values[measured].sum(axis=0) * frame.unit / len(values)) if measured.any() else None
