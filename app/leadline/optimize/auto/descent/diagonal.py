"""The Hessian's diagonal, from curvatures along random directions, at a cost of O(N) for each."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats

CLEAR = 4.5  # deviations by which one entry must stand out to be believed alone


@dataclass(frozen=True, slots=True)
class Diagonal:
    """Sums for regressing the curvature on each entry of the direction, squared."""

    expected: Floats  # each parameter's share of the trace, before these measurements
    products: Floats
    squares: Floats
    count: int = 0
    variation: float = 0.0

    @staticmethod
    def empty(dimension: int, expected: Floats | None = None) -> "Diagonal":
        expected = np.full(dimension, 1 / dimension) if expected is None else expected
        return Diagonal(expected, np.zeros(dimension), np.zeros(dimension))

    def extended(self, directions: Floats, curvatures: Floats) -> "Diagonal":
        """Takes one loop. Only differences within it count, so a drifting trace and a shared centre do no harm."""
        size = np.mean(np.abs(curvatures)) if len(curvatures) > 1 else 0.0
        if not size:
            return self
        entries = directions**2
        entries -= entries.mean(axis=0)
        residuals = (curvatures - curvatures.mean()) / size - entries @ self.expected
        return Diagonal(
            self.expected,
            self.products + residuals @ entries,
            self.squares + np.einsum("ij,ij->j", entries, entries),
            self.count + len(curvatures) - 1,
            self.variation + float(residuals @ residuals),
        )

    def shares(self) -> Floats:
        """Each parameter's share of the trace, moved from the expected as far as the evidence goes."""
        if self.count < 16 or not self.variation:
            return self.expected
        squares = self.squares + 0.05 * self.count
        change, noise = self.products / squares, self.variation / self.count / squares
        # Among N entries, chance alone moves the mean square by √(2/N) of itself.
        signal = max(float(np.mean(change**2 / noise)) - 1 - np.sqrt(8 / len(change)), 0.0) * np.median(noise)
        belief = np.where(change**2 > CLEAR**2 * noise, 1.0, signal / (signal + noise))
        shares = np.maximum(self.expected + belief * change, 0.3 * self.expected)
        return np.asarray(shares / shares.sum())
