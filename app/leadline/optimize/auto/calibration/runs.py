"""The runs that a calibration remembers: a bounded number of rows, each the mean of one or more runs at one point."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.method import NO_SEED

LARGEST = 1e50  # a residual beyond this counts as a failure, so that no product of a fit overflows
UNKNOWN_SEEDS = 2**62  # runs that came without a seed are numbered from here


@dataclass(frozen=True, slots=True)
class Runs:
    points: Floats
    values: Floats  # one column for each limit, then for each residual
    seeds: Ints  # rows with the same number here were run on the same seed, or the same set of seeds
    counts: Floats  # of the runs in each mean

    @classmethod
    def empty(cls, dimension: int, columns: int) -> Self:
        return cls(np.zeros((0, dimension)), np.zeros((0, columns)), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def of_repeats(cls, points: Floats, values: Floats, seeds: Ints) -> tuple[Self, Flags]:
        """From runs that went through the points once or several times. Also says which points worked at all."""
        usable = _usable(values).reshape(-1, len(points))
        counts = usable.sum(axis=0)
        sums = np.where(usable[..., None], values.reshape(*usable.shape, -1), 0.0).sum(axis=0)
        worked = counts > 0
        means = sums[worked] / counts[worked, None]
        return cls(points[worked], means, seeds[: len(points)][worked], 1.0 * counts[worked]), worked

    @classmethod
    def of_table(cls, points: Floats, values: Floats, seeds: Ints, capacity: int) -> tuple["Runs", Floats]:
        """Also gives the points that failed. If the runs do not fit the capacity, those at one point are averaged."""
        usable = _usable(values)
        seeds = np.where(seeds == NO_SEED, UNKNOWN_SEEDS + np.arange(len(seeds)), seeds)
        runs = cls(points, values, seeds, np.ones(len(seeds)))
        runs = runs if usable.all() else runs.take(usable)
        if len(runs) <= capacity:
            return runs, points[~usable]
        _, first, row, counts = np.unique(
            runs.points, return_index=True, return_inverse=True, return_counts=True, axis=0
        )
        means = sparse.csr_array((1 / counts[row], (row, np.arange(len(runs))))) @ runs.values
        merged = cls(runs.points[first], np.asarray(means), runs.seeds[first], counts.astype(float))
        return merged.take(np.argsort(first)), points[~usable]

    def __len__(self) -> int:
        return len(self.seeds)

    def take(self, rows: Flags | Ints | slice) -> "Runs":
        return Runs(self.points[rows], self.values[rows], self.seeds[rows], self.counts[rows])

    def extended(self, new: "Runs") -> "Runs":
        return Runs(
            np.concatenate([self.points, new.points]),
            np.concatenate([self.values, new.values]),
            np.concatenate([self.seeds, new.seeds]),
            np.concatenate([self.counts, new.counts]),
        )

    def thinned(self, capacity: int, distances: Floats) -> "Runs":
        """The rows with the least error, given each one's distance in probe widths. Of equals, the newest stay."""
        if len(self) <= capacity:
            return self
        error = 1 / self.counts + np.maximum(distances / 2 - 1, 0) ** 4
        newest_first = np.argsort(error[::-1], kind="stable")
        return self.take(np.sort(len(self) - 1 - newest_first[:capacity]))


def _usable(values: Floats) -> Flags:
    return np.asarray((np.abs(values) < LARGEST).all(axis=1))
