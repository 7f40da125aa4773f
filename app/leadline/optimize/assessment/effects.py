"""Finds parameters that have no measurable effect, for methods that cannot tell by themselves.

A slope of zero is not enough, since a parameter at its optimum has one too. So a quadratic is fitted to a sample of the
evaluations, and a parameter is inert if its slope and curvature are both known to be small. Samples are taken ever more
rarely, and only until every parameter has shown an effect, which is usually in the first.
"""

from dataclasses import dataclass, field

import numpy as np

from leadline.optimize import samples
from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.problem.space import Space

MAX_DIMENSION = 30
MAX_COUPLED_DIMENSION = 12  # above it, the quadratic has no cross terms
SIGNIFICANT = 4.0  # standard errors
REACH = 0.25  # effects are compared over this share of each parameter's scale
NEGLIGIBLE = 0.25  # as a share of the weakest effect that is certain
WITHIN_NOISE = 15.0  # deviations of one run; a slope that may do more is not negligible, whatever the others are
FEWEST_GRADIENTS = 20


@dataclass(slots=True)
class Effects:
    suspects: Ints | None = None  # coordinates that have not shown an effect; None before anything is known
    inert: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # those of them that would have
    sample: Floats | None = None  # a row for each evaluation: its point, then its loss
    next_sample: int = 0  # begins when this many evaluations are spent

    def add_gradients(self, gradients: Floats, spent: int) -> None:
        suspects = np.arange(gradients.shape[1]) if self.suspects is None else self.suspects
        if len(suspects) and np.isfinite(gradients).any():
            self.suspects = suspects[~(np.abs(gradients[:, suspects]) > 0).any(axis=0)]
            if spent >= FEWEST_GRADIENTS:
                self.inert = self.suspects

    def add_losses(self, space: Space, points: Floats, losses: Floats, spent: int) -> None:
        settled = self.suspects is not None and not len(self.suspects)
        if settled or spent < self.next_sample or not 1 < space.dimension <= MAX_DIMENSION:
            return
        size = _sample_size(space.dimension)
        rows = np.column_stack([points, losses])[np.isfinite(losses)]
        if len(rows) > size // 3:  # a sample must span several iterates
            rows = rows[np.linspace(0, len(rows) - 1, size // 3).astype(int)]
        sample = self.sample = rows if self.sample is None else np.concatenate([self.sample, rows])
        if len(sample) >= size:
            active, small = _screen(sample[:, :-1] / space.scale, sample[:, -1])
            suspects = np.arange(space.dimension) if self.suspects is None else self.suspects
            self.suspects = suspects[~active[suspects]]
            self.inert = self.suspects[small[self.suspects] | np.isin(self.suspects, self.inert)]
            self.sample, self.next_sample = None, 3 * spent


def _sample_size(n: int) -> int:
    products = n * (n + 1) // 2 if n <= MAX_COUPLED_DIMENSION else n
    return 3 * (1 + n + products) + 30


def _screen(points: Floats, losses: Floats) -> tuple[Flags, Flags]:
    """Which coordinates surely have an effect, and which surely have at most a negligible one."""
    n = points.shape[1]
    first, second = np.triu_indices(n) if n <= MAX_COUPLED_DIMENSION else np.diag_indices(n)
    z = (points - points.mean(axis=0)) / REACH
    terms = np.column_stack([z, z[:, first] * z[:, second]])
    if not np.isfinite(terms**2).all():
        return np.zeros(n, bool), np.zeros(n, bool)
    sizes, errors, noise = _regress(terms, samples.standardize(losses)[0])
    significant = sizes > SIGNIFICANT * errors
    active = significant[:n].copy()
    active[first[significant[n:]]] = active[second[significant[n:]]] = True
    squares = n + np.flatnonzero(first == second)
    at_least, at_most = np.maximum(sizes - 3 * errors, 0), sizes + 3 * errors
    weakest = (at_least[:n] + at_least[squares])[active].min(initial=np.inf) if active.any() else 0.0
    return active, (at_most[:n] < WITHIN_NOISE * noise) & (at_most[:n] + at_most[squares] < NEGLIGIBLE * weakest)


def _regress(terms: Floats, y: Floats) -> tuple[Floats, Floats, float]:
    """The size of each coefficient, its standard error, and the noise. An error is huge where terms look alike."""
    terms, y = terms - terms.mean(axis=0), y - y.mean()
    lengths = np.maximum(np.linalg.norm(terms, axis=0), 1e-100)
    left, singular, right = np.linalg.svd(terms / lengths, full_matrices=False)
    inverse = right.T / np.maximum(singular, 1e-13) / lengths[:, None]
    fitted = left.T @ y
    residuals = y - left @ fitted
    # The floor keeps rounding errors from counting as effects when there is no noise.
    noise = max(np.sqrt(residuals @ residuals / (len(y) - len(singular) - 1)), 1e-7 * y.std())
    return np.abs(inverse @ fitted), noise * np.linalg.norm(inverse, axis=1), float(noise)
