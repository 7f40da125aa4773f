"""A Newton step in O(N²), for Hessian estimates of rank two.

H̄ and its inverse W are kept as packed triangles, which BLAS updates in place. Wg alone need not point downhill,
because H̄ may be indefinite. So Υ is applied within the small space spanned by g, Wg and H̄g, H̄²g, …, where W brings in
the flat directions and H̄ the steep ones. The result always descends, and it is Newton's step if H̄ is positive definite.
Higher powers of W would find H̄'s accidental near-zero eigenvalues, and they end at a higher loss.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.linalg import inv
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from leadline.optimize.arrays import Floats, length
from leadline.optimize.published.solvers import Matrix, Solver

POWERS = 4  # of H̄ in the space
DAMPING = 0.02  # of the usual distance between eigenvalues: the least size that one of them is believed to have
SMALL = 1e-10  # a denominator or a remainder that has cancelled to this share of its terms is taken for zero
DRIFT = 1e-6  # of H̄W from the identity


class Woodbury(Solver):
    def __init__(self, dimension: int, *, damped: bool = True) -> None:
        self._n = dimension
        self._damping = DAMPING / dimension if damped else 0.0

    def start(self, initial: Floats) -> Matrix:
        if initial.ndim == 2:
            return Matrix(_pack(initial), inverse=_pack(inv(initial)))
        return Matrix(_pack(np.diag(initial)), inverse=_pack(np.diag(1 / initial)))

    def times(self, matrix: Matrix, v: Floats) -> Floats:
        return matrix.factor * self._product(matrix.entries, v)

    def add(self, matrix: Matrix, keep: float, u: Floats, v: Floats) -> Matrix:
        # `keep` goes into the factor, which saves a pass over both triangles.
        assert matrix.inverse is not None
        entries, inverse, factor = matrix.entries, matrix.inverse, matrix.factor * keep
        if factor < 1e-6:
            entries *= factor
            inverse /= factor
            factor = 1.0
        for left, right in zip(u / factor, v, strict=True):
            if not (left.any() and right.any()):
                continue
            blas.dspr2(self._n, 1.0, left, right, entries, overwrite_ap=1)
            ratio = length(left) / length(right)
            # uvᵀ + vuᵀ = ũũᵀ − ṽṽᵀ
            self._update_inverse(inverse, 1.0, (left + ratio * right) / math.sqrt(2 * ratio))
            self._update_inverse(inverse, -1.0, (left - ratio * right) / math.sqrt(2 * ratio))
        return self._without_drift(Matrix(entries, factor, inverse, matrix.age + 1))

    def solve(self, matrix: Matrix, gradient: Floats, floor: float) -> Floats:
        return self._solve(matrix, gradient, floor, np.ones(self._n))

    def confine(self, matrix: Matrix, step: Floats, pull: Floats, floor: float, lower: Floats, upper: Floats) -> Floats:
        """Holds the coordinates that are pulled against a limit there, and solves for the rest."""
        held = np.where(pull > 0, upper <= np.maximum(step, 0), lower >= np.minimum(step, 0))
        free = self._solve(matrix, pull * ~held, floor, 1.0 - held)
        return np.clip(np.where(held, np.copysign(np.inf, pull), free), lower, upper)

    def _solve(self, matrix: Matrix, gradient: Floats, floor: float, free: Floats) -> Floats:
        assert matrix.inverse is not None
        if not gradient.any():
            return gradient
        basis = [gradient / length(gradient)]  # orthonormal
        _extend(basis, free * self._product(matrix.inverse, basis[0]))
        images = [self.times(matrix, v) for v in basis]
        latest = images[0]
        for _ in range(POWERS):
            if not _extend(basis, free * latest):
                break
            latest = self.times(matrix, basis[-1])
            images.append(latest)
        rows = np.array(basis)
        values, vectors = np.linalg.eigh(rows @ np.transpose(images))
        # Between eigenvalues of both signs, one of this small space can fall near zero by accident, and cause a leap.
        sizes = np.hypot(values, max(floor, -self._damping * values[0]))
        step: Floats = vectors @ (rows @ gradient @ vectors / sizes) @ rows
        return step

    def show(self, matrix: Matrix) -> Floats:
        upper: Floats = lapack.dtpttr(self._n, matrix.factor * matrix.entries)[0]
        return upper + np.triu(upper, 1).T

    def _product(self, packed: Floats, v: Floats) -> Floats:
        product: Floats = blas.dspmv(self._n, 1.0, packed, v)
        return product

    def _update_inverse(self, inverse: Floats, sign: float, z: Floats) -> None:
        """Sherman and Morrison's formula for adding sign·zzᵀ."""
        image = self._product(inverse, z)
        denominator = sign + z @ image
        # Passing over a singular update leaves W wrong until it is next computed afresh. That only makes the
        # subspace a poorer one, since the step within it comes from H̄.
        if abs(denominator) > SMALL:
            blas.dspr(self._n, -1 / denominator, image, inverse, overwrite_ap=1)

    def _without_drift(self, matrix: Matrix) -> Matrix:
        """Checks W every N updates, so that inverting H̄ afresh costs O(N²) an update at worst."""
        assert matrix.inverse is not None
        if matrix.age < self._n:
            return matrix
        test = np.cos(np.arange(self._n))
        if length(self._product(matrix.entries, self._product(matrix.inverse, test)) - test) <= DRIFT * length(test):
            return replace(matrix, age=0)
        try:
            return replace(matrix, inverse=_pack(inv(self.show(Matrix(matrix.entries)))), age=0)
        except np.linalg.LinAlgError:
            return replace(matrix, age=0)


def _pack(symmetric: NDArray[Any]) -> Floats:
    packed: Floats = lapack.dtrttp(symmetric.T)[0]
    return packed


def _extend(basis: list[Floats], candidate: Floats) -> bool:
    """Adds what is new in the candidate, if anything is. Orthogonalizing twice keeps rounding errors out."""
    rows, remainder = np.array(basis), candidate / length(candidate)
    for _ in range(2):
        remainder -= rows @ remainder @ rows
    size = length(remainder)
    if size > SMALL:
        basis.append(remainder / size)
    return size > SMALL
