"""The model's terms, and the sums that hold all duels in a size that does not grow with their number.

In z = (point − centre)/width, the loss is Σ gᵢzᵢ + hᵢzᵢ² + tᵢzᵢ³, plus products zᵢzⱼ where parameters are few, plus
an effect for each choice. A duel measures the difference of that sum at its two points.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from leadline.optimize import samples
from leadline.optimize.arrays import Floats
from leadline.optimize.problem.space import Space

MOST_COUPLED = 20  # parameters; with more, no budget of duels could tell their products from zero
NUMBERS_AT_ONCE = 2**20


class Terms:
    def __init__(self, space: Space) -> None:
        # Two values cannot tell a slope from a curvature, so an integer that has no more counts as a choice.
        counts = np.where(space.integer & ~space.log & (space.upper - space.lower == 1), 2, space.choices)
        self.ordered, self.unordered = np.flatnonzero(counts == 0), np.flatnonzero(counts)
        self.options = {i: space.lower[i] + np.arange(counts[i]) for i in self.unordered.tolist()}
        n = len(self.ordered)
        self.first, self.second = np.triu_indices(n if n <= MOST_COUPLED else 0, 1)
        self.slopes, self.squares, self.cubes = (slice(k * n, (k + 1) * n) for k in range(3))
        self.products = slice(3 * n, 3 * n + len(self.first))
        ends = (self.products.stop + np.cumsum([0, *counts[self.unordered]])).tolist()
        self.effects = slice(ends[0], ends[-1])
        self.effects_of = {i: slice(*pair) for i, pair in zip(self.unordered.tolist(), pairwise(ends), strict=True)}
        self.count: int = ends[-1]

    def at(self, points: Floats, centre: Floats, widths: Floats) -> Floats:
        """A row for each point."""
        z = (points - centre)[:, self.ordered] / widths
        squares = z * z
        picks = [np.rint(points[:, [i]]) == options for i, options in self.options.items()]
        return np.hstack([z, squares, squares * z, z[:, self.first] * z[:, self.second], *picks])

    def substitution(self, p: Floats, q: Floats) -> sparse.csr_array:
        """The matrix that turns the terms of z into those of p + qz, less the constants, which cancel in a duel."""
        index, i, j = np.arange(self.count), self.first, self.second
        slopes, squares, cubes, products = (index[at] for at in (self.slopes, self.squares, self.cubes, self.products))
        entries = [
            (slopes, slopes, q),
            (squares, slopes, 2 * p * q),
            (squares, squares, q * q),
            (cubes, slopes, 3 * p * p * q),
            (cubes, squares, 3 * p * q * q),
            (cubes, cubes, q**3),
            (products, i, p[j] * q[i]),
            (products, j, p[i] * q[j]),
            (products, products, q[i] * q[j]),
            (index[self.effects], index[self.effects], np.ones(len(index[self.effects]))),
        ]
        rows, columns, values = (np.concatenate(each) for each in zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(self.count, self.count))


@dataclass(frozen=True, slots=True)
class Evidence:
    """The normal equations of the weighted duels so far. Differences are in multiples of `unit`."""

    centre: Floats
    widths: Floats  # of the ordered coordinates
    gram: Floats
    moments: Floats
    squares: float = 0.0
    count: float = 0.0  # the sum of the weights
    unit: float = 0.0  # 0 until some duel is not a draw

    @classmethod
    def empty(cls, terms: Terms, centre: Floats, widths: Floats) -> "Evidence":
        return cls(centre, widths, np.zeros((terms.count, terms.count)), np.zeros(terms.count))

    def with_duels(self, terms: Terms, points: Floats, versus: Floats, values: Floats, weights: Floats) -> "Evidence":
        unit = max(self.unit, samples.standardize(values)[1] if values.any() else 0.0)
        kept = self.unit / unit if unit else 0.0
        roots = np.sqrt(weights)
        y = roots * values / (unit or 1.0)
        gram, moments, size = self.gram.copy(), kept * self.moments, max(NUMBERS_AT_ONCE // terms.count, 1)
        for rows in (slice(first, first + size) for first in range(0, len(y), size)):
            design = terms.at(points[rows], self.centre, self.widths) - terms.at(versus[rows], self.centre, self.widths)
            design *= roots[rows, None]
            gram += design.T @ design
            moments += y[rows] @ design
        squares, count = kept * kept * self.squares + float(y @ y), self.count + float(weights.sum())
        return Evidence(self.centre, self.widths, gram, moments, squares, count, unit)

    def moved(self, terms: Terms, centre: Floats, widths: Floats, kept: float) -> "Evidence":
        """The same duels in the terms of another centre and widths, with their weights multiplied by `kept`."""
        change = terms.substitution((self.centre - centre)[terms.ordered] / widths, self.widths / widths)
        gram, moments = kept * (change @ (change @ self.gram).T), kept * (change @ self.moments)
        return Evidence(centre, widths, gram, moments, kept * self.squares, kept * self.count, self.unit)
