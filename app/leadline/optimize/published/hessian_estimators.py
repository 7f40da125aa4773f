"""The estimators that measure the Hessian along with the gradient."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints, Random, draw_seeds
from leadline.optimize.published.directions import AxesAndPairs, Bernoulli, Scheme
from leadline.optimize.published.estimators import Batch, Estimator, Memo, Probes, Reading
from leadline.optimize.published.frame import Frame
from leadline.optimize.published.samples import Bilinear, Entries, Products, Sample, Whole


def _placed(frame: Frame, x: Floats, centre: Floats, offsets: Floats, memo: dict[str, Any], random: Random) -> Floats:
    """The points centre + offsets. If the pattern had to leave x, the memo says by how much."""
    centre, points = frame.space.around(centre, offsets.reshape(-1, len(x)), random)
    if (centre != x).any():
        memo["shift"] = (x - centre) / frame.unit
    return points.reshape(offsets.shape)


def _pair_cramped(frame: Frame, cramped: Flags, x: Floats, pairs: Floats, ahead: Floats, random: Random) -> None:
    """An integer with too few values for a second difference gets a first one around x. It stays out of the Hessian.

    `pairs` has a group of points in each row, plus and minus in turn. It is changed in place.
    """
    if cramped.any():
        moved = cramped & (ahead != 0)
        for side, points in enumerate(frame.space.mirror(x, ahead, random)):
            np.copyto(pairs[:, side::2], points, where=moved)


class SecondDifferences(Estimator):
    """Mirrored pairs and their centre: q = (y₊ + y₋ − 2y₀)/c², which is dᵀHd on a quadratic."""

    def __init__(self, scheme: Scheme, options: Mapping[str, Any]) -> None:
        self._pairs = scheme.rows if options["centre"] == "shared" else 1  # that follow each centre, and share its seed
        self._group = 2 * self._pairs + 1
        self.diagonal = options["hessian"] == "diagonal"
        super().__init__(scheme, scheme.rows // self._pairs * self._group)
        self.notches = scheme.reach if scheme.whole else 2.0

    def probe(self, frame: Frame, x: Floats, batch: Batch, random: Random) -> Probes:
        directions, memo = self.choose(batch, random)
        sizes = self._sizes(frame, batch)
        largest = float(np.max(sizes))
        centre, widths = frame.fit(x, largest, self.reach, least=1 if self.scheme.whole else 3 / self.reach)
        cramped = frame.space.cramped(self.notches)
        if (widths != largest * frame.unit).any() or cramped.any():
            memo["stretch"] = np.where(cramped, np.inf, widths / (largest * frame.unit))
        ahead = (directions * (sizes / largest * widths)).reshape(-1, self._pairs, len(x))
        offsets = np.zeros((len(ahead), self._group, len(x)))
        offsets[:, 1::2], offsets[:, 2::2] = ahead, -ahead
        points = _placed(frame, x, np.where(cramped, x, centre), offsets, memo, random)
        _pair_cramped(frame, cramped, x, points[:, 1:], ahead, random)
        return points.reshape(-1, len(x)), draw_seeds(random, len(ahead)).repeat(self._group), memo

    def read(self, frame: Frame, batch: Batch, points: Floats, values: Floats, memo: Memo) -> Reading | None:
        directions, sizes = self.recall(batch, memo), self._sizes(frame, batch)
        grouped, y = points.reshape(-1, self._group, points.shape[1]), values.reshape(-1, self._group)
        gaps = (grouped[:, 1::2] - grouped[:, 2::2]).reshape(directions.shape) / frame.unit
        gradient = self.gradient(directions, sizes, gaps, (y[:, 1::2] - y[:, 2::2]).ravel())
        if gradient is None:
            return None
        q = ((y[:, 1::2] - y[:, :1]) + (y[:, 2::2] - y[:, :1])).ravel() / np.ravel(sizes) ** 2
        stretch = memo.get("stretch", np.ones(len(gradient)))
        numbers, each = self.numbers(batch), len(q) // batch.steps
        steps = [slice(start, start + each) for start in range(0, len(q), each)]
        samples = [self.sample(q[rows], directions[rows], numbers[rows], stretch) for rows in steps]
        centre = float(y[:, 0].sum()) / len(y)
        return Reading(gradient, [sample for sample in samples if sample], centre if math.isfinite(centre) else None)

    @abstractmethod
    def sample(self, q: Floats, directions: Floats, numbers: Ints, stretch: Floats) -> Sample | None:
        """One iteration's Ĥ from q measured along stretch·d. A lost q is NaN."""

    def _sizes(self, frame: Frame, batch: Batch) -> Any:
        """Integers cannot follow sizes that shrink within a loop, so with them the whole loop takes its first size."""
        sizes = self.sizes(batch)
        return float(np.max(sizes)) if frame.has_integers else sizes


class Moments(SecondDifferences):
    """For independent entries: Ĥ = mean of q·M, M_ij = d_i d_j/(2m₂²), M_ii = (d_i² − m₂)/(m₄ − m₂²)."""

    def sample(self, q: Floats, directions: Floats, numbers: Ints, stretch: Floats) -> Sample | None:
        measured = np.isfinite(q)
        if not measured.any():
            return None
        if not measured.all():
            # M sums to zero over a whole loop. Over a part of one, the level of q would leak into every entry.
            q, directions = q[measured], directions[measured]
            q = q - q.mean() if self.complete else q
        m2, m4, shares = self.scheme.m2, self.scheme.m4, q / len(q)
        diagonal = shares @ (directions**2 - m2) / (m4 - m2**2) / stretch**2
        if self.diagonal:
            return Whole(diagonal)
        directions = directions / stretch
        half = directions.T @ (shares[:, None] / (4 * m2**2) * directions)
        estimate = half + half.T
        np.fill_diagonal(estimate, diagonal)
        return Whole(estimate)


class Coordinates(SecondDifferences):
    """Ĥ_ii = q(e_i), and where the scheme has pairs, Ĥ_ij = (q(e_i + e_j) − q(e_i) − q(e_j))/2."""

    def sample(self, q: Floats, directions: Floats, numbers: Ints, stretch: Floats) -> Sample | None:
        n = len(stretch)
        i, j = self.scheme.entries(numbers) if isinstance(self.scheme, AxesAndPairs) else (numbers % n, numbers % n)
        start = np.arange(len(q)) // self.scheme.rows * self.scheme.rows  # of each direction's own loop
        values = np.where(i == j, q, (q - q[start + i] - q[start + j]) / 2) / (stretch[i] * stretch[j])
        measured = np.isfinite(values)
        if not measured.any():
            return None
        cells, which = np.unique((np.minimum(i, j) * n + np.maximum(i, j))[measured], return_inverse=True)
        return Entries(cells // n, cells % n, np.bincount(which, values[measured]) / np.bincount(which))


class FourPoints(Estimator):
    """A mirrored pair along d, and the same pair moved along d̃: δy/(2cc̃) is dᵀHd̃ on a quadratic."""

    perturbs_twice = True

    def __init__(self, dimension: int) -> None:
        self._signs = Bernoulli(dimension)
        super().__init__(self._signs, 4)
        self.reach = self.notches = 2.0

    def probe(self, frame: Frame, x: Floats, batch: Batch, random: Random) -> Probes:
        directions, memo = self.choose(batch, random)
        ratio = batch.gains.c_tilde / batch.gains.c
        centre, widths = frame.fit(x, self.sizes(batch), 1 + ratio)
        ahead, aside = directions * widths, self._signs.draw(batch.loops, random) * (ratio * widths)
        offsets = np.stack([ahead, -ahead, aside + ahead, aside - ahead], axis=1)
        points, cramped = _placed(frame, x, centre, offsets, memo, random), frame.space.cramped(self.notches)
        _pair_cramped(frame, cramped, x, points, ahead[:, None], random)
        return points.reshape(-1, len(x)), draw_seeds(random, batch.loops).repeat(4), memo

    def read(self, frame: Frame, batch: Batch, points: Floats, values: Floats, memo: Memo) -> Reading | None:
        gaps, rises = (points[0::4] - points[1::4]) / frame.unit, values[0::4] - values[1::4]
        gradient = self.gradient(self.recall(batch, memo), self.sizes(batch), gaps, rises)
        if gradient is None:
            return None
        aside = ((points[2::4] - points[0::4]) + (points[3::4] - points[1::4])) / (2 * frame.unit)
        change = (values[2::4] - values[0::4]) - (values[3::4] - values[1::4])
        steps = _measured_by_step(batch, np.isfinite(change))
        gaps[:, frame.space.cramped(self.notches)] = 0.0
        return Reading(gradient, [Bilinear(gaps[rows], aside[rows], change[rows]) for rows in steps])


class ThreeGradients(Estimator):
    """The gradient at the iterate and at a mirrored pair: δG/(2c) is Hd on a quadratic."""

    measures = "gradient"

    def __init__(self, dimension: int) -> None:
        self._signs = Bernoulli(dimension)
        super().__init__(self._signs, 3)
        self.complete = True

    def probe(self, frame: Frame, x: Floats, batch: Batch, random: Random) -> Probes:
        offsets = self._signs.draw(batch.loops, random) * (self.sizes(batch) * frame.unit)
        points = np.empty((3 * batch.loops, len(x)))
        points[0::3] = frame.space.realize(np.tile(x, (batch.loops, 1)), random)
        points[1::3], points[2::3] = frame.space.mirror(x, offsets, random)
        return points, draw_seeds(random, batch.loops).repeat(3), {}

    def read(self, frame: Frame, batch: Batch, points: Floats, values: Floats, memo: Memo) -> Reading | None:
        gradients, measured = values * frame.unit, np.isfinite(values.sum(axis=1))
        if not measured.any():
            return None
        gaps, change = (points[1::3] - points[2::3]) / frame.unit, gradients[1::3] - gradients[2::3]
        steps = _measured_by_step(batch, measured[1::3] & measured[2::3])
        gradient = gradients[0::3][measured[0::3]].sum(axis=0) / batch.loops
        return Reading(gradient, [Products(gaps[rows], change[rows]) for rows in steps])


def _measured_by_step(batch: Batch, measured: Flags) -> list[Ints]:
    """For each iteration that kept any, the numbers of its loops that were not lost."""
    loops = np.arange(batch.loops).reshape(batch.steps, batch.repeats)
    return [row[kept] for row, kept in zip(loops, measured.reshape(loops.shape), strict=True) if kept.any()]
