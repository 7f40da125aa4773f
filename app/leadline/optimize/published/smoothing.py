"""The smoothed Hessian: H̄ ← (1 − w_k)H̄ + w_k Ĥ, or with feedback, H̄ ← H̄ + w_k·(what H̄ failed to predict)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from leadline.optimize.arrays import Floats, Ints, length
from leadline.optimize.published.samples import Entries, Sample, Whole
from leadline.optimize.published.solvers import Diagonal, Matrix, Solver

LARGEST = 1e290  # a sample beyond this could overflow H̄


@dataclass(frozen=True, slots=True)
class Curvature:
    matrix: Matrix
    count: int = 0  # samples taken in
    counts: Ints | None = None  # the same for each entry, where a sample holds only some
    total: float = 0.0  # Σ c_i²c̃_i² or Σ c_i², over its first term
    scatter: float = 0.0  # the error to expect in H̄'s eigenvalues from the randomness of the directions


@dataclass(frozen=True, slots=True)
class Smoother:
    """Its weights are min(w/(k + offset)^r, cap). Without w they are those of the feedback forms."""

    solver: Solver
    w: float | None
    r: float
    offset: int
    cap: float
    feedback: int  # the power of c_k in the feedback weights, and 0 for no feedback

    def absorb(self, old: Curvature, sample: Sample, c_ratio: float) -> Curvature:
        """Takes in one iteration's sample, given c_k/c. Raises `OverflowError`, and changes nothing, if it is huge."""
        if isinstance(sample, Entries):
            return self._absorb_entries(old, sample)
        total = old.total + c_ratio**self.feedback
        weight = min(c_ratio**self.feedback / total, self.cap) if self.w is None else float(self._weight(old.count))
        if isinstance(sample, Whole):
            size = _checked(length(sample.estimate))
            matrix = Matrix((1 - weight) * old.matrix.entries + weight * sample.estimate)
        else:
            u, v = sample.factors(partial(self.solver.times, old.matrix) if self.feedback else None)
            diagonal = isinstance(self.solver, Diagonal)
            size = _checked(2 * length(u * v) if diagonal else length(u) * length(v) * math.sqrt(2 / len(u)))
            matrix = self.solver.add(old.matrix, 1.0 if self.feedback else 1 - weight, weight * u, v)
        dimension = len(sample.estimate) if isinstance(sample, Whole) else sample.d.shape[1]
        scatter = math.hypot((1 - weight) * old.scatter, weight * size / math.sqrt(dimension))
        return Curvature(matrix, old.count + 1, None, total, scatter)

    def _absorb_entries(self, old: Curvature, sample: Entries) -> Curvature:
        """Each entry is smoothed over the loops that measured it."""
        _checked(length(sample.values))
        entries = old.matrix.entries
        counts = np.zeros(entries.shape, np.int64) if old.counts is None else old.counts
        where = (sample.rows, sample.columns)[: entries.ndim]
        weights = self._weight(counts[where])
        entries[where] = entries[where[::-1]] = (1 - weights) * entries[where] + weights * sample.values
        counts[where] += 1
        return Curvature(old.matrix, old.count + 1, counts)

    def _weight(self, count: Any) -> Floats:
        weight: Floats = np.minimum(self.w / (count + self.offset) ** self.r, self.cap)
        return weight


def _checked(size: float) -> float:
    if not size < LARGEST:
        raise OverflowError
    return size
