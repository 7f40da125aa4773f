"""How the smoothed Hessian H̄ is kept, and how Υ(H̄)⁻¹g is found, where Υ(H) = (H² + δI)^½."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats


@dataclass(frozen=True, slots=True)
class Matrix:
    """H̄ = factor·entries. Its arrays are updated in place."""

    entries: Floats
    factor: float = 1.0
    inverse: Floats | None = None  # of `entries`
    age: int = 0  # updates since the inverse was computed afresh


class Solver(ABC):
    @abstractmethod
    def start(self, initial: Floats) -> Matrix:
        """From a matrix or a diagonal."""

    @abstractmethod
    def times(self, matrix: Matrix, v: Floats) -> Floats: ...

    @abstractmethod
    def add(self, matrix: Matrix, keep: float, u: Floats, v: Floats) -> Matrix:
        """H̄ ← keep·H̄ + Σ uvᵀ + vuᵀ, over the rows of u and v."""

    @abstractmethod
    def solve(self, matrix: Matrix, gradient: Floats, floor: float) -> Floats:
        """Υ(H̄)⁻¹g, with δ = floor²."""

    @abstractmethod
    def confine(self, matrix: Matrix, step: Floats, pull: Floats, floor: float, lower: Floats, upper: Floats) -> Floats:
        """The best step within these limits, in place of step = Υ⁻¹·pull, which leaves them.

        A Newton step that is merely clipped comes to rest beside an optimum on a bound.
        """

    def show(self, matrix: Matrix) -> Floats:
        return matrix.entries


class Diagonal(Solver):
    def start(self, initial: Floats) -> Matrix:
        return Matrix(np.array(initial if initial.ndim == 1 else initial.diagonal()))

    def times(self, matrix: Matrix, v: Floats) -> Floats:
        return matrix.entries * v

    def add(self, matrix: Matrix, keep: float, u: Floats, v: Floats) -> Matrix:
        return Matrix(keep * matrix.entries + 2 * np.vecdot(u.T, v.T))

    def solve(self, matrix: Matrix, gradient: Floats, floor: float) -> Floats:
        return gradient / np.hypot(matrix.entries, floor)

    def confine(self, matrix: Matrix, step: Floats, pull: Floats, floor: float, lower: Floats, upper: Floats) -> Floats:
        return np.clip(step, lower, upper)


class Eigen(Solver):
    """Exact, by an eigendecomposition at every step: O(N³)."""

    def start(self, initial: Floats) -> Matrix:
        return Matrix(np.diag(initial) if initial.ndim == 1 else initial.copy())

    def times(self, matrix: Matrix, v: Floats) -> Floats:
        return matrix.entries @ v

    def add(self, matrix: Matrix, keep: float, u: Floats, v: Floats) -> Matrix:
        half = u.T @ v
        return Matrix(keep * matrix.entries + (half + half.T))

    def solve(self, matrix: Matrix, gradient: Floats, floor: float) -> Floats:
        values, vectors = np.linalg.eigh(matrix.entries)
        step: Floats = vectors @ (gradient @ vectors / np.hypot(values, floor))
        return step

    def confine(self, matrix: Matrix, step: Floats, pull: Floats, floor: float, lower: Floats, upper: Floats) -> Floats:
        """The nearest step, as Υ measures distance."""
        from scipy.optimize import lsq_linear  # slow to import, and most servers never need it

        values, vectors = np.linalg.eigh(matrix.entries)
        sizes = np.hypot(values, floor)
        root = np.sqrt(sizes / sizes.max())[:, None] * vectors.T
        nearest: Floats = lsq_linear(root, root @ step, (lower, upper), method="bvls").x
        return nearest
