"""The terms of the polynomial model: as many as each dimension can afford, in families that share a prior."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.auto.barriers import Barriers

DENSE_UP_TO = 50  # parameters, for a full Hessian
PATHS_ABOVE = 32  # and without a full Hessian: parameters interact along the directions that the iterate has travelled
# Up to which degree the polynomial is complete, by N.
FULL_DEGREE = {1: 6, 2: 6, 3: 5, 4: 4, 5: 4, 6: 4, 7: 3, 8: 3, 9: 3, 10: 3}
PAIRED_CUBES_UP_TO = 16
FIRST_SHARE = {0: 1e8, 1: 1.0, 2: 0.3, 3: 0.01, 4: 0.003, 5: 1e-4, 6: 1e-4}  # of the variance, by degree


@dataclass(frozen=True)
class Frame:
    """Local coordinates z, in which the probes are round and have entries of size 1: u = centre + shape @ z."""

    centre: Floats
    shape: Floats
    bounds: Floats  # a row of lower and one of upper bounds
    path: Floats  # rows: directions in z along which the iterate has travelled

    @cached_property
    def inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.shape), float)

    @cached_property
    def spread(self) -> Floats:
        return np.asarray(np.linalg.norm(self.shape, axis=1))

    @cached_property
    def parameters(self) -> Floats:
        """Rows that take z to each parameter's offset over its spread. They have length 1."""
        return self.shape / self.spread[:, None]

    @cached_property
    def forms(self) -> Floats:
        """The linear functions of z that terms are made of: z itself, each parameter over its spread, the path."""
        return np.concatenate([np.eye(len(self.centre)), self.parameters, self.path])

    @cached_property
    def norms(self) -> Floats:
        """Three mean squares, as weights on the forms: of z, of the offset in units, and of it in spreads."""
        n = len(self.centre)
        weights = np.zeros((3, len(self.forms)))
        weights[0, :n], weights[1, n : 2 * n], weights[2, n : 2 * n] = 1, self.spread**2, 1
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    @cached_property
    def barriers(self) -> Barriers:
        return Barriers(self.centre, self.spread, self.bounds)

    def local(self, u: Floats) -> Floats:
        return (u - self.centre) @ self.inverse.T


Family = tuple[int, list[tuple[int, ...]]]  # a degree, and for each term the variables of which it is the product


def _families(n: int, paths: int, dense: bool, affordable: float) -> list[Family]:
    """The variables are numbered: the frame's forms, its three norms, 1, then its barriers.

    Families overlap on purpose. A loss that a small one describes needs few evaluations, and the fit finds which.
    """
    z, own, path = range(n), range(n, 2 * n), range(2 * n, 2 * n + paths)
    radial, in_units, in_spreads, one = range(path.stop, path.stop + 4)
    full = FULL_DEGREE.get(n, 2)
    families: list[Family] = [
        (0, [(one,)]),
        (1, [(i,) for i in z]),
        (2, list(combinations_with_replacement(z, 2)) if dense else []),
        (2, [(i, j) for j in path for i in z] if not dense or n > PATHS_ABOVE else []),
        (2, [(j, j) for j in path]),
        (2, [(i, i) for i in own]),
        (2, [(radial,)]),
        (2, [(in_units,)]),
        (2, [(in_spreads,)]),
        (3, [(i, radial) for i in z]),
        (4, [(radial, radial)]),
        (5, [(i, radial, radial) for i in z]),
        (6, [(radial, radial, radial)]),
        *((degree, list(combinations_with_replacement(own, degree))) for degree in range(3, full + 1)),
    ]
    if n > 1:
        powers = (3, 4, 5) if full < 5 and n <= PATHS_ABOVE else (3, 4)
        families += [(degree, [(i,) * degree for i in own]) for degree in powers]
    if n <= PATHS_ABOVE:
        families.append((3, [(one + 1 + i,) for i in range(2 * n)]))
    if full < 3 and n <= PAIRED_CUBES_UP_TO:
        families.append((3, [(i, i, j) for i in own for j in own if i != j]))
    return [family for family in families if 0 < len(family[1]) <= max(affordable, n * paths, n)]


class Terms:
    """A family that the budget could not determine is left out, since it would only cost time."""

    def __init__(self, n: int, budget: int) -> None:
        affordable = max(0.9 * budget, 40)
        dense = n <= DENSE_UP_TO and n * (n + 1) / 2 <= affordable
        self.paths = 0 if n < 4 else min(200 // n, n // 2, 4)
        families = _families(n, self.paths, dense, affordable)
        one = families[0][1][0][0]
        self._blocks = [np.array(members).T for _, members in families]
        self.sizes = np.array([len(members) for _, members in families])
        self.family = np.repeat(np.arange(len(families)), self.sizes)
        self.family_degree = np.array([degree for degree, _ in families])
        self.degree = self.family_degree[self.family]
        # The dense quadratic terms turn with the frame, so none of them can have a prior of its own.
        self.individual = (self.degree >= 2) & ~(dense & (self.family == 2))
        self.count = len(self.family)
        self.first_prior = np.array([FIRST_SHARE[degree] for degree, _ in families]) / self.sizes
        depth = max(len(block) for block in self._blocks)
        self._factors: Ints = np.hstack(
            [np.pad(block, ((0, depth - len(block)), (0, 0)), constant_values=one) for block in self._blocks]
        )

    def totals(self, values: Floats) -> Floats:
        """The sum over each family."""
        return np.bincount(self.family, values).astype(float)

    def at(self, frame: Frame, z: Floats) -> Floats:
        """The value of every term (rows) at every point (columns)."""
        forms = frame.forms @ z.T
        variables = np.vstack([forms, frame.norms @ forms**2, np.ones(len(z)), frame.barriers.at(z @ frame.shape.T).T])
        values = np.empty((self.count, len(z)))
        start = 0
        for block in self._blocks:
            part = values[start : start + block.shape[1]]
            part[:] = variables[block[0]]
            for factor in block[1:]:
                part *= variables[factor]
            start += len(part)
        return values

    def value_and_slope(self, frame: Frame, coefficients: Floats, z: Floats) -> tuple[float, Floats]:
        forms, offset = frame.forms @ z, (frame.shape @ z)[None]
        variables = np.concatenate([forms, frame.norms @ forms**2, [1.0], frame.barriers.at(offset)[0]])
        factors = variables[self._factors]
        # For each factor, the product of the coefficient and the factors before it, then also of those after it.
        others, after = np.empty_like(factors), factors[-1]
        others[0] = coefficients
        for k in range(1, len(factors)):
            others[k] = others[k - 1] * factors[k - 1]
        for k in reversed(range(len(factors) - 1)):
            others[k] *= after
            after = after * factors[k]
        partial = np.bincount(self._factors.ravel(), others.ravel(), len(variables))
        by_forms, by_norms, _, by_barriers = np.split(partial.astype(float), len(forms) + np.array([0, 3, 4]))
        slope = (by_forms + 2 * forms * (by_norms @ frame.norms)) @ frame.forms
        return float(others[0] @ factors[0]), slope + frame.barriers.slopes(offset, by_barriers)[0] @ frame.shape
