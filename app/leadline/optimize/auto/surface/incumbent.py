"""Which measured centre the next step starts from, and how far it may go."""

from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize.arrays import Floats

FIRST_TRUST, LEAST_TRUST, MOST_TRUST = 1.5, 0.2, 4.0  # in spreads


@dataclass(frozen=True, slots=True)
class Incumbent:
    """A centre that was measured."""

    point: Floats
    level: float | None = None  # the median reading around it
    doubt: float = 0.0  # of that level
    reading: float | None = None  # at the point itself
    promised: float = 0.0  # the gain that the step from it should bring

    @staticmethod
    def at(point: Floats, readings: Floats, reading: float | None) -> "Incumbent":
        level = float(np.median(readings))
        return Incumbent(point, level, float(np.median(np.abs(readings - level))), reading)

    def rejects(self, readings: Floats, reading: float | None, noise: float) -> bool:
        """Whether a step from here was plainly for the worse, by the readings around its end and the one at it."""
        if reading is not None and self.reading is not None and reading - self.reading < 2 * noise:
            return False  # the probes read higher only because they have widened
        return self.level is not None and bool(np.quantile(readings, 0.25) - self.level > 3 * max(self.doubt, noise))

    def beats(self, other: "Incumbent", noise: float) -> bool:
        if self.level is None or self.reading is None or other.level is None or other.reading is None:
            return False
        return other.level > self.level and other.reading - self.reading > 2 * noise

    def doubted(self) -> "Incumbent":
        """A level that was lucky must not refuse every step that follows."""
        return replace(self, doubt=min(2 * self.doubt, 1e307))


def trust_after_rejection(trust: float, moved: float, pace: float) -> float:
    return float(max(trust * (0.4 * min(1.0, moved / trust)) ** pace, LEAST_TRUST))


def trust_after_step(trust: float, moved: float, ratio: float, pace: float) -> float:
    """`ratio` is the gain that the new model sees in the step, over the gain that the old one promised."""
    if ratio < 0.1 and moved > 0.3 * trust:
        factor = 0.6
    elif ratio > 0.5 and moved > 0.5 * trust:
        factor = 1.6
    else:
        factor = 1.1 if trust < 1 else 1.0
    return float(np.clip(trust * factor**pace, LEAST_TRUST, MOST_TRUST))
