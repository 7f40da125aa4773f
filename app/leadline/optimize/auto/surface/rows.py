"""The regression's rows, and how far each is believed.

Pairs and centres give three kinds of row. An odd row is half the difference across a pair. An even row is a pair's
mean less its group's, and a level row is the group's mean. What a seed adds to every value touches only the last.
"""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.auto.surface.archive import Archive
from leadline.optimize.auto.surface.terms import Frame, Terms

NEAR = 2.5  # in spreads: beyond this a row's weight falls with the fourth power of its distance
SWEEPS = 5
CENTRAL = 2.0  # squared, in spreads: outliers further out may be the model's own error
OUTLYING, ONE_SIDED = 4.0, 2.2  # deviations: from which a row counts in the sign test, and of that test
RARE = 15.0  # deviations: a tail this long consists of rare events, which most pairs never see
# Residuals beyond so many deviations are outliers. Under common random numbers a difference is often skewed, and
# trimming it would move the answer from the mean's optimum toward the median's.
CUTOFF, COUPLED_CUTOFF = 2.2, 8.0
# A row's variance is a sum of five parts: noise that is the same for all probes, noise that grows with a probe's
# length (as under common random numbers), a wrong Hessian's error away from the centre, and two orders of misfit.
STEADY, COUPLED, REMOTE, MISFIT, FAR_MISFIT = range(5)
FIRST_ERRORS = np.array([1e-2, 1e-3, 1e-3, 1e-3, 1e-5])
LEAST_ERRORS = np.array([1e-4, 1e-4, 1e-4, 1e-4, 1e-6])  # as shares of their sum, from which they can still recover


@dataclass
class Kind:
    """One kind of row. Its variances are `basis @ errors`."""

    basis: Floats
    errors: Floats
    nearness: Floats
    belief: Floats  # below 1 for an outlier
    cutoff: float  # the residual, in deviations, from which a row is an outlier
    coupled: bool = False  # whether its values share a seed that the simulator honours

    def weights(self, extra_variance: Floats) -> Floats:
        return self.nearness * self.belief / (self.basis @ self.errors + extra_variance)

    def learn(self, residuals: Floats, freedom: Floats, extra_variance: Floats | float = 0.0) -> None:
        """Restricted maximum likelihood by multiplicative updates. `freedom` is 1 less each row's leverage."""
        squares, errors = residuals**2 / freedom, self.errors
        for _ in range(SWEEPS):
            variance = self.basis @ errors
            share = self.basis * errors * (freedom * self.nearness / variance)[:, None]
            seen = np.minimum(squares / variance, max(self.cutoff, 2.5) ** 2)
            errors = errors * (seen @ share + 0.02) / (share.sum(axis=0) + 0.02)
        self.errors = np.maximum(errors, LEAST_ERRORS * errors.sum() + 1e-20)
        if self.coupled:
            # Noise that rises toward a bound passes for steady, which would widen the probes into still more of it.
            self.errors[COUPLED] = max(self.errors[COUPLED], self.errors[STEADY])
        self.belief = 1 / np.maximum(1, squares / (self.basis @ self.errors + extra_variance) / self.cutoff**2)


class Rows:
    """Values are in `unit`s of the loss, from `reference`."""

    def __init__(
        self,
        terms: Terms,
        frame: Frame,
        data: Archive,
        fresh: Flags,
        scale: tuple[float, float],
        errors: Floats,
        coupled: bool,
        tail: float,
    ) -> None:
        reference, unit = scale
        self._rare = tail >= RARE
        cutoff = np.inf if tail else COUPLED_CUTOFF if coupled else CUTOFF
        plus, minus = frame.local(data.plus), frame.local(data.minus)
        self.middles = (plus + minus) / 2
        self.length2, self.away2 = np.mean((plus - minus) ** 2, axis=1) / 4, np.mean(self.middles**2, axis=1)
        self.paired = paired = self.length2 > 0
        self._odd_values = np.clip(data.odd[paired] / unit, -1e12, 1e12)
        self._even_values = np.clip((data.even - reference) / unit, -1e12, 1e12)
        at_plus, at_minus = terms.at(frame, plus), terms.at(frame, minus)
        self.odd_terms, self._even_terms = (at_plus - at_minus)[:, paired] / 2, (at_plus + at_minus) / 2
        self._starts = starts = np.flatnonzero(np.r_[True, data.group[1:] != data.group[:-1]])
        self._member = np.repeat(np.arange(len(starts)), np.diff(np.r_[starts, len(data)]))

        r2, away2, noise = self.length2, self.away2, 1 / data.count
        far2 = r2 + away2
        near = 1 / (1 + (far2 / NEAR**2) ** 2)
        basis = np.column_stack([noise, noise * r2, r2 * away2, r2 * far2**2, r2 * far2**4])
        belief = np.where(fresh[paired], _first_belief(self._odd_values), data.belief[paired, 0])
        self.odd = Kind(basis[paired], errors[0], near[paired], belief, cutoff, coupled)
        basis = np.column_stack([noise * (2 - paired), noise * r2, r2 * away2, r2**2 * far2, r2**2 * far2**3])
        belief = np.where(fresh, _first_belief(self._even_values), data.belief[:, 1])
        self.even = Kind(basis, errors[1], near, belief, max(cutoff, 3.0), coupled)
        far2, noise = np.maximum.reduceat(far2, starts), noise[starts]
        basis = np.column_stack([noise, noise * far2, away2[starts], far2**3, far2**5])
        self.level = Kind(
            basis, errors[2], np.minimum.reduceat(near, starts), np.ones(len(starts)), np.inf if tail else 3.0
        )
        self._central = [self.length2 + away2 < CENTRAL, far2 < CENTRAL]
        if tail:
            self.odd.belief, self.even.belief = np.ones(len(self._odd_values)), np.ones(len(data))
        self._edges = [len(self._odd_values), len(self._odd_values) + len(data)]

    def weigh(self) -> tuple[Floats, Floats]:
        """The terms (one column a row) and the values, each row multiplied by the root of its weight."""
        # No row is trusted beyond seven digits, which keeps the equations solvable when there is no noise.
        self.odd_weights = self.odd.weights(1e-14 * self._odd_values**2)
        even_weights = self.even.weights(1e-14 * self._even_values**2)
        self._group_weights = np.add.reduceat(even_weights, self._starts)
        self._share = even_weights / self._group_weights[self._member]
        level_terms = np.add.reduceat(self._even_terms * self._share, self._starts, axis=1)
        levels = np.add.reduceat(self._even_values * self._share, self._starts)
        level_weights = self.level.weights(self.level.nearness / self._group_weights)
        self._roots = np.sqrt(np.concatenate([self.odd_weights, even_weights, level_weights]))
        matrix = np.hstack([self.odd_terms, self._even_terms - level_terms[:, self._member], level_terms])
        matrix *= self._roots
        values = np.concatenate([self._odd_values, self._even_values - levels[self._member], levels])
        return matrix, values * self._roots

    def learn(self, weighted_residuals: Floats, leverage: Floats) -> None:
        odd, even, level = np.split(weighted_residuals / self._roots, self._edges)
        odd_free, even_free, level_free = np.split(1 - leverage, self._edges)
        self.odd.learn(odd, np.clip(odd_free, 1e-6, 1))
        self.even.learn(even, np.clip(even_free - self._share, 1e-6, 1))
        self.level.learn(level, np.clip(level_free, 1e-6, 1), 1 / self._group_weights)
        self._residuals = [(even, self.even), (level, self.level)]
        if self._rare:  # pairs that happened to miss the events must not pass for exact
            self.odd.errors[STEADY] = max(self.odd.errors[STEADY], self.level.errors[STEADY] / 8)

    def tail(self) -> float:
        """If the outliers near the centre lie on one side, their median size in the usual deviations, and else 0.

        Such outliers are part of the mean, and trimming them would move the answer toward the optimum of the median.
        """
        longest = 0.0
        for (residuals, kind), central in zip(self._residuals, self._central, strict=True):
            z = (residuals / np.sqrt(kind.basis @ kind.errors))[central & (residuals != 0)]
            if len(z) >= 12:
                z -= np.median(z)
                z /= max(1.48 * np.median(np.abs(z)), 1e-3 * np.std(z)) + 1e-300
                far = z[np.abs(z) > OUTLYING]
                if abs(np.sign(far).sum()) > ONE_SIDED * np.sqrt(len(far)):
                    longest = max(longest, float(np.median(np.abs(far))))
        return longest

    def mean_terms(self, chosen: Flags) -> Floats:
        return np.asarray(self._even_terms[:, chosen].mean(axis=1))

    def errors(self) -> Floats:
        return np.array([self.odd.errors, self.even.errors, self.level.errors])

    def belief(self) -> Floats:
        odd = np.ones(len(self.paired))
        odd[self.paired] = self.odd.belief
        return np.column_stack([odd, self.even.belief])


def _first_belief(values: Floats) -> Floats:
    """Before any fit, a value far beyond its neighbours' size must not be allowed to decide that fit."""
    return (10 / np.maximum(np.abs(values), 10)) ** 4
