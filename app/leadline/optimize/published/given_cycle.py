"""A user's own cycle of directions, for the methods of Chandramouli and others."""

from collections.abc import Sequence

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.method import SpecError
from leadline.optimize.published.directions import Cycled

_TOLERANCE = 1e-3  # of a typical entry, so that 0.866 will do for √3/2
_SMALLEST = 1e-6  # typical entry, as for `eta`


class GivenCycle(Cycled):
    """Any directions with Σd = 0 and Σddᵀ ∝ I: the paper's conditions P2 and P1."""

    def __init__(self, dimension: int, cycle: Sequence[Sequence[float]]) -> None:
        super().__init__(dimension)
        _check_shape(dimension, cycle)
        given = np.array(cycle, dtype=float)
        _check_moments(given)
        # A method of one measurement would multiply what rounding left of Σd by the whole loss.
        self._directions: Floats = given - given.mean(axis=0)
        sizes = np.abs(self._directions)
        self.reach, self.m2 = float(sizes.max()), float(np.mean(sizes**2))
        self.whole = bool((sizes == np.round(sizes)).all())
        self.skewed = bool(sizes.min() < self.reach)

    def at(self, index: Ints) -> Floats:
        return self._directions[index % len(self._directions)]


def _check_shape(n: int, cycle: Sequence[Sequence[float]]) -> None:
    for number, direction in enumerate(cycle):
        if len(direction) != n:
            raise SpecError(
                f"method.cycle[{number}]: this direction has {len(direction)} entries, and needs {n}: one for each "
                "parameter that is free to move."
            )
        if not any(direction):
            raise SpecError(f"method.cycle[{number}]: this direction is zero, so it measures nothing. Leave it out.")
    if len(cycle) <= n:
        raise SpecError(f"method.cycle: {n} free parameters need at least {n + 1} directions, and it has {len(cycle)}.")


def _check_moments(directions: Floats) -> None:
    count, n = directions.shape
    typical = float(np.sqrt(np.mean(directions**2)))
    if typical < _SMALLEST:
        raise SpecError("method.cycle: its entries are too small. Scale them to about 1, and set the size by gains.c.")
    sums = directions.sum(axis=0)
    i = int(np.abs(sums).argmax())
    if abs(sums[i]) > _TOLERANCE * typical * count:
        raise SpecError(
            f"method.cycle: the directions must sum to zero, but their entries [{i}] sum to {sums[i]:.4g}. "
            "Adding the opposite of each direction mends that."
        )
    products, wanted = directions.T @ directions, count * typical**2 * np.eye(n)
    errors = np.abs(products - wanted)
    if errors.max() > _TOLERANCE * count * typical**2:
        i, j = divmod(int(errors.argmax()), n)
        raise SpecError(
            f"method.cycle: the sum of ddᵀ over the directions must be a multiple of the identity, but its entry "
            f"[{i}][{j}] is {products[i, j]:.4g} where it should be {wanted[i, j]:.4g}."
        )
