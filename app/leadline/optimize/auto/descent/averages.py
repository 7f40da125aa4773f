"""What the search for many parameters knows of the loss: running means over its pairs."""

from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.design import Layout, blend, finite_mean

WINDOW = 40  # pairs that the means remember


@dataclass(frozen=True, slots=True)
class Averages:
    """In units of the loss, as if the probes had size 1."""

    slope2: float | None = None
    curvature: float | None = None  # the trace of the Hessian
    curvature2: float | None = None  # the variance about that
    noise2: float | None = None  # of a slope
    bend2: float | None = None  # of the difference between a slope and the one at half the length
    half_curvature: float | None = None  # the curvature at half the length, less the one at full length

    def extended(
        self, layout: Layout, halved: bool, slopes: Floats, curvatures: Floats, pairs: int, loops: int
    ) -> "Averages":
        own, twins, originals = slice(layout.distinct), slice(layout.distinct, None), slice(layout.twins)
        weight = min(1.0, layout.distinct / min(WINDOW, pairs + layout.distinct))
        slowly = max(0.15, 2 / (loops + 1))
        new = replace(
            self,
            slope2=blend(self.slope2, _mean(slopes[own] ** 2), weight),
            curvature=blend(self.curvature, _mean(curvatures[own]), weight),
            curvature2=blend(self.curvature2, _mean((curvatures[own] - _mean(curvatures[own])) ** 2), weight),
        )
        if not halved:
            return replace(new, noise2=blend(self.noise2, _mean((slopes[twins] - slopes[originals]) ** 2) / 2, slowly))
        return replace(
            new,
            bend2=blend(self.bend2, _mean((2 * slopes[twins] - slopes[originals]) ** 2), slowly),
            half_curvature=blend(self.half_curvature, _mean(4 * curvatures[twins] - curvatures[originals]), slowly),
        )

    def resize(self, size: float, dimension: int, honours_seeds: bool) -> float:
        """Probes shrink where the loss is no quadratic, and otherwise grow while noise matters or the way is long."""
        if not self.slope2 or self.noise2 is None or self.bend2 is None or self.curvature is None:
            return 1.0
        # Noise alone gives the bend five times a slope's variance.
        if self.bend2 > 12 * self.noise2 + 0.02 * self.slope2:
            return 0.85
        # The square of the distance to the optimum, in spreads. While it is far, the probes' width sets the pace.
        distance2 = (self.slope2 - 2 * self.noise2) * dimension / ((self.curvature * size) ** 2 + 1e-200)
        # Under common random numbers short probes are no noisier than long ones, so less is tolerated.
        share, deviations = (0.02, 1) if honours_seeds else (0.05, 5)
        if abs(self.half_curvature or 0.0) > share * abs(self.curvature) + deviations * np.sqrt(self.noise2) / size:
            return 1.0 if distance2 > 1 else 0.85
        if distance2 > 16:
            return 1.4
        return 1.15 if self.noise2 > 0.05 * self.slope2 else 1.0


def _mean(values: Floats) -> float:
    return float(finite_mean(values))
