"""The forms that one iteration's measurement of the Hessian takes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Ints

Times = Callable[[Floats], Floats]  # v → H̄v


@dataclass(frozen=True, slots=True)
class Whole:
    estimate: Floats  # Ĥ, or its diagonal


@dataclass(frozen=True, slots=True)
class Entries:
    """Some entries of Ĥ, each named once."""

    rows: Ints
    columns: Ints
    values: Floats


@dataclass(frozen=True, slots=True)
class Bilinear:
    """Measurements of dᵀHd̃, a row for each repeat."""

    d: Floats
    d_tilde: Floats
    values: Floats

    def factors(self, feedback: Times | None) -> tuple[Floats, Floats]:
        """Rows u and v with Ĥ = Σ uvᵀ + vuᵀ. With `feedback` they give the correction to H̄ instead."""
        values = self.values
        if feedback:
            values = values - [d @ feedback(d_tilde) for d, d_tilde in zip(self.d, self.d_tilde, strict=True)]
        return values[:, None] / (2 * len(values)) * _reciprocal(self.d_tilde), _reciprocal(self.d)


@dataclass(frozen=True, slots=True)
class Products:
    """Measurements of Hd, a row for each repeat."""

    d: Floats
    values: Floats

    def factors(self, feedback: Times | None) -> tuple[Floats, Floats]:
        values = self.values - [feedback(d) for d in self.d] if feedback else self.values
        return values / (2 * len(values)), _reciprocal(self.d)


Sample = Whole | Entries | Bilinear | Products


def _reciprocal(offsets: Floats) -> Floats:
    """A coordinate that could not move tells nothing."""
    return np.divide(1.0, offsets, out=np.zeros_like(offsets), where=offsets != 0)
