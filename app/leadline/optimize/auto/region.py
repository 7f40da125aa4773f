"""The region that `auto` searches, in coordinates that know nothing of the user's units or offsets."""

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.space import Space

FIRST_SPREAD = 0.15  # of the probes, in units
WIDEST_BOUNDED = 0.5  # of a parameter's range
WIDEST_UNBOUNDED = 2.0  # of a parameter's size, or of the way it has come
CLEARANCE = 0.15  # the share of the way to a bound that a probe leaves, since simulators are often singular there


class Region:
    """The start is at 0. A unit is a parameter's range, or else the start's distance from its bound, or its size."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.dimension = space.dimension
        with np.errstate(over="ignore"):
            self.bounded = np.isfinite(space.upper - space.lower)
            to_bound = np.minimum(space.start - space.lower, space.upper - space.start)
        size = np.where((space.start == 0) | space.log, space.scale, 30 * np.minimum(np.abs(space.start), 1.0))
        size = np.where(size < 1, size, space.scale)
        one_sided = ~self.bounded & (to_bound > 0) & (to_bound < 1e3 * space.scale)
        self.unit: Floats = np.where(self.bounded, space.scale, np.where(one_sided, to_bound, size))
        self.lower, self.upper = self.from_search(space.lower), self.from_search(space.upper)

    def from_search(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (x - self.space.start) / self.unit

    def to_search(self, u: Floats) -> Floats:
        x = self.space.start + u * self.unit
        return np.where(u == self.lower, self.space.lower, np.where(u == self.upper, self.space.upper, x))

    def project(self, u: Floats) -> Floats:
        return np.minimum(np.maximum(u, self.lower), self.upper)

    def whole_step(self, u: Floats) -> Floats:
        """The distance between neighbouring integers at u; 0 for a real parameter."""
        space = self.space
        step = np.where(space.log, np.log1p(np.exp(-np.abs(self.to_search(u)))), 1.0)
        return np.where(space.integer, step / self.unit, 0.0)

    def narrowest(self, u: Floats) -> Floats:
        """The least spread of probes that rounding leaves meaningful."""
        rounding = 1e-10 + 1e-13 * np.abs(self.to_search(u)) / self.unit
        return np.maximum(rounding, 0.6 * self.whole_step(u))

    def widest(self, u: Floats) -> Floats:
        size = np.maximum(np.maximum(self.space.scale / self.unit, 1.0), np.abs(u))
        return np.maximum(np.where(self.bounded, WIDEST_BOUNDED, WIDEST_UNBOUNDED * size), self.narrowest(u))

    def first_spread(self) -> Floats:
        return np.maximum(FIRST_SPREAD, self.narrowest(np.zeros(self.dimension)))

    def pairs(
        self, centre: Floats, offsets: Floats, lengths: Floats, spread: Floats, random: Random
    ) -> tuple[Floats, Floats]:
        """Mirrored pairs in search coordinates, each offset cut to the room there is and then scaled by its length.

        Next to a bound there is no room, so a pair keeps some width and its middle moves inward.
        """
        if not self.space.inside:
            return self.space.mirror(self.to_search(centre), lengths[:, None] * offsets * self.unit, random)
        below, above = (1 - CLEARANCE) * (centre - self.lower), (1 - CLEARANCE) * (self.upper - centre)
        reach = np.maximum(np.minimum(below, above), np.minimum(0.5 * spread, (below + above) / 2))
        offsets = lengths[:, None] * np.clip(offsets, -reach, reach)
        middles = centre + np.clip(0.0, np.abs(offsets) - below, above - np.abs(offsets))
        return self.space.mirror(self.to_search(middles), offsets * self.unit, random)

    def step_limits(self, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """How far a step may go down and up. It lands on a bound only from close by."""
        below, above = centre - self.lower, self.upper - centre
        return -np.where(below < 0.3 * spread, below, 0.75 * below), np.where(above < 0.3 * spread, above, 0.75 * above)
