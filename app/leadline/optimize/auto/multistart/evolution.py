"""An evolution strategy, which follows the trend beneath ripples that would trap a model of the loss.

It is CMA-ES (Hansen, 2016) with mirrored orthogonal samples and the exponential update of the covariance. It uses only
the ranks within a generation, and ends long before it converges: a local search takes over where it has arrived.
"""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.auto import design
from leadline.optimize.auto.region import Region, confine
from leadline.optimize.auto.runs import Runs

FINEST = 0.05  # of the first spread: the strategy ends here


@dataclass(frozen=True, slots=True)
class Evolution:
    mean: Floats
    shape: Floats  # samples are mean + shape @ z, with standard normal z
    path: Floats  # of the recent steps, in z
    left: int  # runs

    @staticmethod
    def around(point: Floats, region: Region, runs: int) -> "Evolution":
        return Evolution(point, np.diag(region.first_spread()), np.zeros(len(point)), runs)

    def has_ended(self, region: Region) -> bool:
        finest = np.maximum(FINEST * region.first_spread(), 1.01 * region.narrowest(self.mean))
        return self.left <= 0 or bool(np.mean(np.sum(self.shape**2, axis=1) / finest**2) < 1)

    def sample(self, region: Region, random: Random, least: int) -> Floats:
        """Twice the usual population, which smooths more."""
        n = len(self.mean)
        pairs = max(round(4 + 3 * np.log(n)), least // 2)
        z = design.directions(pairs, n, random) * np.sqrt(random.chisquare(n, (pairs, 1)) / n)
        return region.realize(region.project(self.mean + np.vstack([z, -z]) @ self.shape.T), random)

    def selected(self, generation: Runs, region: Region) -> "Evolution":
        """Failed runs rank last."""
        n, parents = len(self.mean), max(len(generation) // 2, 1)
        moves = region.unwrap(generation.points, self.mean) - self.mean
        z = np.linalg.solve(self.shape, moves.T).T[np.argsort(generation.readings, kind="stable")]
        z /= np.maximum(1, np.linalg.norm(z, axis=1, keepdims=True) / (np.sqrt(n) + 3))  # from an older generation
        w = np.log(parents + 0.5) - np.log(np.arange(1, parents + 1))
        w /= w.sum()
        mu_eff, best, worst = 1 / (w @ w), z[:parents], z[::-1][:parents]
        c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        c_mu = min(0.5, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        path = (1 - c_sigma) * self.path + np.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * (w @ best)
        values, axes = np.linalg.eigh((best.T * w) @ best - (worst.T * w) @ worst)
        growth = np.exp(min(c_sigma / (1 + c_sigma) * (path @ path / n - 1) / 2, 1.0))
        mean = region.project(self.mean + self.shape @ (w @ best))
        shape = growth * self.shape @ (axes * np.exp(c_mu * values / 2)) @ axes.T
        allowed = confine(shape, region.narrowest(mean), region.widest(mean))
        # The path is in z, which a new square root of the same covariance turns.
        return Evolution(mean, allowed, np.linalg.solve(allowed, shape @ path), self.left - len(generation))
