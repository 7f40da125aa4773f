"""The prior covariance of the loss: a quadratic, plus a smooth remainder, plus what choices and seeds add to them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.auto.barriers import Barriers

# How two points' ordered parameters covary. With the first five alone, the loss would be a quadratic.
LEVEL, SLOPE, QUADRATIC, SEPARABLE, RADIAL, BARRIER, MATERN = range(7)
# What else they must share for a term to apply.
# The last is the product of two runs' ages, so that a simulator's drift is not taken for a slope.
ALWAYS, EACH_CHOICE, ALL_CHOICES, SEED, DRIFT = range(5)
LEVEL_VARIANCE = 100.0  # of the constant, which is not learned


class Term(NamedTuple):
    shared: int
    base: int
    variance: float  # the prior's median, in squared units of the nearby values
    doubt: float  # the prior's deviation of its logarithm


TERMS = (
    Term(ALWAYS, SLOPE, 1.0, 2.0),
    Term(ALWAYS, QUADRATIC, 0.1, 3.0),
    Term(ALWAYS, SEPARABLE, 0.1, 3.0),
    Term(ALWAYS, RADIAL, 0.3, 3.0),
    Term(ALWAYS, BARRIER, 0.02, 4.0),
    Term(ALWAYS, MATERN, 0.1, 4.0),
    Term(SEED, LEVEL, 0.3, 3.0),
    Term(SEED, SLOPE, 0.1, 3.0),
    Term(SEED, MATERN, 0.01, 4.0),
    Term(DRIFT, LEVEL, 1e-4, 4.0),
    # A choice may move the optimum of the other parameters, which few runs could never rule out.
    Term(EACH_CHOICE, LEVEL, 0.5, 2.0),
    Term(EACH_CHOICE, SLOPE, 0.5, 1.5),
    Term(EACH_CHOICE, QUADRATIC, 0.02, 3.0),
    Term(EACH_CHOICE, MATERN, 0.02, 3.0),
    Term(ALL_CHOICES, MATERN, 0.02, 3.0),
)


@dataclass(frozen=True)
class Frame:
    """Local coordinates z of the ordered parameters: u = centre + shape @ z. The runs in use lie at about |z| = 1."""

    centre: Floats
    shape: Floats
    ordered: Flags  # the coordinates that are no choices
    bounds: Floats  # a row of lower and one of upper bounds

    @cached_property
    def inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.shape), float)

    @cached_property
    def parameters(self) -> Floats:
        """Rows that take z to each parameter's own offset, scaled so that `SEPARABLE` has the size of the others."""
        spread = np.linalg.norm(self.shape, axis=1, keepdims=True)
        return np.asarray(self.shape / spread * (len(self.shape) / 2.25) ** 0.25)

    @cached_property
    def barriers(self) -> Barriers:
        spread = np.linalg.norm(self.shape, axis=1) / np.sqrt(max(len(self.shape), 1))
        return Barriers(self.centre[self.ordered], spread, self.bounds[:, self.ordered])

    def sites(self, points: Floats) -> "Sites":
        points = np.atleast_2d(points)
        z = (points - self.centre)[:, self.ordered] @ self.inverse.T
        barriers = self.barriers.at(z @ self.shape.T)
        return Sites(z, (z @ self.parameters.T) ** 2, barriers, np.sum(z * z, axis=1), points[:, ~self.ordered])

    def moved(self, point: Floats, z: Floats) -> Floats:
        """The point after each of these moves in local coordinates."""
        points = np.broadcast_to(point, (*z.shape[:-1], len(point))).copy()
        points[..., self.ordered] += z @ self.shape.T
        return points


@dataclass(frozen=True, slots=True)
class Sites:
    """Points as the covariance sees them."""

    z: Floats
    squares: Floats  # of each parameter's own offset
    barriers: Floats
    radius2: Floats
    choices: Floats


def distances(a: Sites, b: Sites, products: Floats, length: float) -> Floats:
    """√5 r/ℓ, the argument of Matérn's function. `products` is a.z @ b.z.T."""
    return np.asarray(np.sqrt(np.maximum(a.radius2[:, None] + b.radius2 - 2 * products, 0) * (5 / length**2)))


def matern(d: Floats) -> tuple[Floats, Floats]:
    """Matérn's function of order 5/2, and its derivative by d, over −d."""
    decay = np.exp(-d)
    return (1 + d + d * d / 3) * decay, (1 + d) * decay / 3


def plain_bases(a: Sites, b: Sites) -> list[Floats | float]:
    """The bases before `MATERN`."""
    products = a.z @ b.z.T
    return [
        1.0,
        products,
        products * products,
        a.squares @ b.squares.T,
        np.outer(a.radius2, b.radius2),
        a.barriers @ b.barriers.T / max(a.z.shape[1], 1),
    ]


def sharing(a: Sites, b: Sites) -> list[Floats | float]:
    """The factors before `SEED`: 1, the share of the choices on which two points agree, and whether on all."""
    if not a.choices.shape[1]:
        return [1.0, 0.0, 0.0]
    share = np.mean(np.abs(a.choices[:, None] - b.choices) < 1e-9, axis=2)
    return [1.0, share, (share == 1).astype(float)]
