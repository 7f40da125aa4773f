"""The scales on which a column is modelled, as in a generalized linear model.

The model describes link(E[y]), never E[link(y)], so a limit stays a limit on the mean. A chance is modelled by its log
odds, and a positive output whose noise grows with it, such as a wait, by its logarithm.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from leadline.optimize.arrays import Floats

RAREST = 1e-4  # a chance is taken to be at least this far from 0 and 1


@dataclass(frozen=True, slots=True)
class Link:
    """The identity. The column is origin + factor·y, and the latent value rises with the column."""

    origin: float = 0.0
    factor: float = 1.0

    def latent(self, column: Floats) -> Floats:
        return column

    def column(self, latent: Floats) -> Floats:
        return latent

    def slope(self, latent: Floats) -> Floats:
        """Of `column`."""
        return np.ones_like(latent)

    def variance(self, latent: Floats) -> Floats:
        """Of one run on the latent scale, but for a factor."""
        return np.ones_like(latent)

    def guess(self, means: Floats, counts: Floats) -> Floats:
        """Latent values from which to begin a fit."""
        return means


class Log(Link):
    def latent(self, column: Floats) -> Floats:
        return self._sign * np.log(np.maximum((column - self.origin) / self.factor, 1e-300))

    def column(self, latent: Floats) -> Floats:
        return self.origin + self._sign * self.slope(latent)

    def slope(self, latent: Floats) -> Floats:
        return abs(self.factor) * np.exp(np.clip(self._sign * latent, -300.0, 300.0))

    def guess(self, means: Floats, counts: Floats) -> Floats:
        y = (means - self.origin) / self.factor
        return self._sign * np.log(np.where(y > 0, y, y[y > 0].min() / 2))

    @property
    def _sign(self) -> float:
        return 1.0 if self.factor > 0 else -1.0


class Logit(Link):
    """`factor` is positive: the column is `origin` or `origin + factor`."""

    @property
    def usual(self) -> float:
        """The latent value to expect before any run: that of the limit, where the column is one."""
        return float(logit(-self.origin / self.factor)) if 0 < -self.origin < self.factor else 0.0

    def latent(self, column: Floats) -> Floats:
        odds: Floats = logit(np.clip((column - self.origin) / self.factor, RAREST, 1 - RAREST))
        return odds

    def column(self, latent: Floats) -> Floats:
        chance: Floats = expit(latent)
        return self.origin + self.factor * chance

    def slope(self, latent: Floats) -> Floats:
        return self.factor / self.variance(latent)

    def variance(self, latent: Floats) -> Floats:
        variance: Floats = 2 + 2 * np.cosh(np.clip(latent, -12.0, 12.0))
        return variance

    def guess(self, means: Floats, counts: Floats) -> Floats:
        overall = (counts @ (means - self.origin) / self.factor + 0.5) / (counts.sum() + 1)
        odds: Floats = logit((counts * (means - self.origin) / self.factor + 4 * overall) / (counts + 4))
        return odds
