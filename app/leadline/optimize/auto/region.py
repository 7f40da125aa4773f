"""The region that `auto` searches, in coordinates that know nothing of the user's units or offsets."""

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.problem.space import Space

FIRST_SPREAD = 0.2  # of the probes, in units
WIDEST_BOUNDED = 0.7  # of a parameter's range
WIDEST_UNBOUNDED = 2.0  # of a parameter's size, or of the way it has come
CLEARANCE = 0.15  # the share of the way to a bound that a probe leaves, since simulators are often singular there
APPROACH = 0.75  # the share of it that a step may cover
BESIDE, HARMLESS = 0.05, 0.5  # in units
LANDING = 0.1  # from this many spreads away, a step may land on the bound


class Region:
    """The start is at 0. A unit is a parameter's range, or else the start's distance from its bound, or its size."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.dimension = space.dimension
        with np.errstate(over="ignore"):
            self.bounded = np.isfinite(space.upper - space.lower)
            to_bound = np.minimum(space.start - space.lower, space.upper - space.start)
        # A start of 0.000002 says that the parameter is small. A start of 0.2 says little.
        tiny = (space.start != 0) & (np.abs(space.start) < 1 / 30) & ~space.log
        size = np.where(tiny, 30 * np.minimum(np.abs(space.start), 1.0), space.scale)
        one_sided = (to_bound > 0) & (to_bound / 1e3 < space.scale)
        self.unit: Floats = np.where(self.bounded, space.scale, np.where(one_sided, to_bound, size))
        self.lower, self.upper = self.from_search(space.lower), self.from_search(space.upper)

    def from_search(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (x / 2 - self.space.start / 2) / self.unit * 2  # halves, whose difference cannot overflow

    def to_search(self, u: Floats) -> Floats:
        x = self.space.start + u * self.unit
        return np.where(u == self.lower, self.space.lower, np.where(u == self.upper, self.space.upper, x))

    def project(self, u: Floats) -> Floats:
        return np.minimum(np.maximum(u, self.lower), self.upper)

    def room(self, u: Floats) -> Floats:
        """The distance to the nearer bound."""
        return np.minimum(u - self.lower, self.upper - u)

    def wary_room(self, u: Floats) -> Floats:
        """Likewise, but a bound that the user started next to is taken to be harmless, and so to be further off."""
        if not self.space.inside:
            return np.full(self.dimension, np.inf)
        below, above = (np.where(way < BESIDE, HARMLESS, 0.0) for way in (-self.lower, self.upper))
        return np.minimum(u - self.lower + below, self.upper - u + above)

    def narrowest(self, u: Floats) -> Floats:
        """The least spread of probes that still means something after rounding, to floats or to integers."""
        x = np.abs(self.to_search(u))
        rounding = 1e-10 + 1e-13 * x / self.unit
        if not self.space.integer.any():
            return rounding
        whole_step = np.where(self.space.log, np.log1p(np.exp(-x)), 1.0) / self.unit
        return np.maximum(rounding, np.where(self.space.integer, 0.6 * whole_step, 0.0))

    def widest(self, u: Floats) -> Floats:
        # The limit keeps a run finite when its loss falls without end.
        size = np.clip(np.maximum(self.space.scale / self.unit, np.abs(u)), 1.0, 1e30)
        return np.where(self.bounded, WIDEST_BOUNDED, WIDEST_UNBOUNDED * size)

    def first_spread(self) -> Floats:
        return np.maximum(FIRST_SPREAD, self.narrowest(np.zeros(self.dimension)))

    def reach(self, centre: Floats, least: Floats) -> Floats:
        """How far a probe may go to either side. Where `least` exceeds the room, its pair has to move inward."""
        if not self.space.inside:
            return np.full(self.dimension, np.inf)
        return np.maximum((1 - CLEARANCE) * self.room(centre), np.minimum(least, 0.4 * (self.upper - self.lower)))

    def inward(self, middles: Floats, reach: Floats, centre: Floats) -> Floats:
        """The nearest middles from which probes of this reach keep their clearance."""
        if not self.space.inside:
            return middles
        lowest = centre - (1 - CLEARANCE) * (centre - self.lower) + reach
        highest = centre + (1 - CLEARANCE) * (self.upper - centre) - reach
        return np.minimum(np.maximum(middles, lowest), highest)

    def mirror(self, middles: Floats, offsets: Floats, random: Random) -> tuple[Floats, Floats]:
        """Pairs in search coordinates, ready to be simulated."""
        return self.space.mirror(self.to_search(middles), offsets * self.unit, random)

    def step_limits(self, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """How far a step may go down and up."""
        below, above = (
            np.where(way < LANDING * spread, way, APPROACH * way) for way in (centre - self.lower, self.upper - centre)
        )
        return -below, above

    def land(self, u: Floats, spread: Floats) -> Floats:
        """Puts what is within rounding error of a bound exactly on it."""
        close = 1e-6 * spread
        return np.where(u - self.lower < close, self.lower, np.where(self.upper - u < close, self.upper, u))

    def perturbation(self, spread: Floats) -> float:
        return float(np.sqrt(np.mean((spread * (self.unit / self.space.scale)) ** 2)))
