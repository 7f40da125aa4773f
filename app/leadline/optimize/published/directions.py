"""The schemes by which perturbation directions are chosen. Each gives rows d with mean(weights(d) dᵀ) = I."""

import math
from abc import ABC, abstractmethod

import numpy as np

from leadline.optimize.arrays import Floats, Ints, Random
from leadline.optimize.method import SpecError


class Scheme:
    rows = 1  # directions in one published loop
    complete = False  # one loop measures the whole gradient
    own_sizes = False  # each direction of a loop has a perturbation size of its own
    skewed = False  # one direction a loop, with entries of unequal size on the two sides of zero
    whole = True  # the entries are whole numbers
    reach = 1.0  # the largest entry; for an unbounded one, a large one
    m2 = 1.0  # the entries' second moment
    m4 = 1.0  # and their fourth

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension

    def weights(self, directions: Floats) -> Floats:
        """What multiplies a direction's slope in the gradient estimate."""
        return directions if self.m2 == 1 else directions / self.m2


class Drawn(Scheme, ABC):
    @abstractmethod
    def draw(self, count: int, random: Random) -> Floats: ...

    def moments(self) -> tuple[float, float, float]:
        """With w = weights(d): E[w_l d_l³], E[w_l d_l d_m²] and E[w_l²], which set the asymptotic error."""
        return self.m4 / self.m2, self.m2, 1 / self.m2


class Cycled(Scheme, ABC):
    @abstractmethod
    def at(self, index: Ints) -> Floats:
        """The directions with these numbers, counted from the start of the run. Each takes O(N)."""


class Bernoulli(Drawn):
    def draw(self, count: int, random: Random) -> Floats:
        return np.copysign(1.0, random.random_sample((count, self.dimension)) - 0.5)


class UShape(Drawn):
    """Density ∝ t¹⁰."""

    whole = False
    reach = 5.5 ** (1 / 11)
    m2, m4 = reach**2 * 11 / 13, reach**4 * 11 / 15

    def draw(self, count: int, random: Random) -> Floats:
        uniform = random.uniform(-1, 1, (count, self.dimension))
        directions: Floats = np.copysign(self.reach * np.abs(uniform) ** (1 / 11), uniform)
        return directions

    def weights(self, directions: Floats) -> Floats:
        return 1 / directions

    def moments(self) -> tuple[float, float, float]:
        return self.m2, self.m2, 11 / 9 / self.reach**2


class Uniform(Drawn):
    whole = False

    def __init__(self, dimension: int, eta: float) -> None:
        super().__init__(dimension)
        self.reach, self.m2, self.m4 = eta, eta**2 / 3, eta**4 / 5

    def draw(self, count: int, random: Random) -> Floats:
        return random.uniform(-self.reach, self.reach, (count, self.dimension))


class AsymmetricBernoulli(Drawn):
    skewed = True

    def __init__(self, dimension: int, epsilon: float) -> None:
        super().__init__(dimension)
        self.whole = float(epsilon).is_integer()
        self.reach = self.m2 = 1 + epsilon
        self.m4 = self.m2**2 + epsilon**2 * (1 + epsilon)

    def draw(self, count: int, random: Random) -> Floats:
        negative = random.random_sample((count, self.dimension)) < self.reach / (1 + self.reach)
        return np.where(negative, -1.0, self.reach)


class Gaussian(Drawn):
    whole = False
    reach, m4 = 3.0, 3.0

    def draw(self, count: int, random: Random) -> Floats:
        return random.standard_normal((count, self.dimension))


class Sphere(Gaussian):
    """Uniform on the sphere of radius √N."""

    def __init__(self, dimension: int) -> None:
        super().__init__(dimension)
        self.m4 = 3 * dimension / (dimension + 2)

    def draw(self, count: int, random: Random) -> Floats:
        normal = super().draw(count, random)
        lengths: Floats = np.linalg.norm(normal, axis=1, keepdims=True)
        return normal * (math.sqrt(self.dimension) / lengths)

    def moments(self) -> tuple[float, float, float]:
        return self.m4, self.m4 / 3, 1.0


class Lexicographic(Cycled):
    """All rows of (−1, −1, 2)^N, the last entry varying fastest."""

    MAX_DIMENSION = 10
    complete = own_sizes = True
    reach, m2, m4 = 2.0, 2.0, 6.0

    def __init__(self, dimension: int, instead: str) -> None:
        if dimension > self.MAX_DIMENSION:
            raise SpecError(
                f"method.name: a lex loop has 3^N directions, too many for N = {dimension} parameters; the limit is "
                f"N = {self.MAX_DIMENSION}. Use {instead} instead."
            )
        super().__init__(dimension)
        self.rows = 3**dimension

    def at(self, index: Ints) -> Floats:
        digits = index[:, None] // 3 ** np.arange(self.dimension - 1, -1, -1) % 3
        return np.where(digits == 2, 2.0, -1.0)


class Axes(Cycled):
    """The rows of the identity, at one size: Kiefer and Wolfowitz's differences."""

    complete = True

    def __init__(self, dimension: int) -> None:
        super().__init__(dimension)
        self.rows = dimension
        self.m2 = self.m4 = 1 / dimension

    def at(self, index: Ints) -> Floats:
        directions = np.zeros((len(index), self.dimension))
        directions[np.arange(len(index)), index % self.dimension] = 1.0
        return directions


class Permutation(Axes):
    """The rows of a permutation matrix. Their order has no effect on the estimate, so it is the identity's."""

    own_sizes = True


class AxesAndPairs(Permutation):
    """The axes e_i, then sums e_i + e_j: every pair, or those with j = i + shift for a shift that cycles."""

    def __init__(self, dimension: int, *, every_pair: bool) -> None:
        super().__init__(dimension)
        self.every_pair = every_pair or dimension == 1
        self.rows = dimension * (dimension + 1) // 2 if self.every_pair else 2 * dimension
        self.m2 = 1 / self.rows

    def entries(self, index: Ints) -> tuple[Ints, Ints]:
        """Each direction's i and j, which are equal for an axis."""
        loop, row = np.divmod(index, self.rows)
        band, i = np.divmod(row, self.dimension)
        shift = band if self.every_pair else band * (1 + loop % (self.dimension // 2))
        return i, (i + shift) % self.dimension

    def at(self, index: Ints) -> Floats:
        directions = np.zeros((len(index), self.dimension))
        for entry in self.entries(index):
            directions[np.arange(len(index)), entry] = 1.0
        return directions

    def weights(self, directions: Floats) -> Floats:
        """The axes alone give the gradient."""
        return np.where(directions.sum(axis=1, keepdims=True) == 1, directions / self.m2, 0.0)


class Hadamard(Cycled):
    """Rows of Sylvester's Hadamard matrix. Without its column of ones, a cycle's directions sum to zero."""

    def __init__(self, dimension: int, *, balanced: bool = False) -> None:
        super().__init__(dimension)
        self._columns = np.arange(dimension) + balanced
        self.period = 1 << (dimension + balanced - 1).bit_length()

    def at(self, index: Ints) -> Floats:
        odd = np.bitwise_count(index[:, None] % self.period & self._columns) & 1
        return np.where(odd, -1.0, 1.0)


class Circulant(Cycled):
    """The N + 1 columns of √(N+1)·[Z, −Z·1], with Z = I − 11ᵀ/N + 11ᵀ/(N√(N+1))."""

    skewed = True
    whole = False

    def __init__(self, dimension: int) -> None:
        super().__init__(dimension)
        self.period = dimension + 1
        root = math.sqrt(self.period)
        self._elsewhere = (1 - root) / dimension
        self.reach = root + self._elsewhere

    def at(self, index: Ints) -> Floats:
        column = index[:, None] % self.period
        directions = np.where(column == np.arange(self.dimension), self.reach, self._elsewhere)
        return np.where(column == self.dimension, -1.0, directions)
