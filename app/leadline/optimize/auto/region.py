"""The region that `auto` searches, in coordinates that know nothing of the user's units or offsets."""

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.problem.space import Space

FIRST_SPREAD = 0.2  # of the probes, in units
WIDEST_BOUNDED = 0.7  # of a parameter's range
WIDEST_PERIODIC = 0.3  # of the period
WIDEST_UNBOUNDED = 2.0  # of a parameter's size, or of the way it has come
CLEARANCE = 0.15  # the share of the way to a bound that a probe leaves, since simulators are often singular there
APPROACH = 0.75  # the share of it that a step may cover
BESIDE, HARMLESS = 0.05, 0.5  # in units
HUGGING = 1e-4  # in units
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
        self.periodic = space.period > 0
        self.unit: Floats = np.where(self.bounded | self.periodic, space.scale, np.where(one_sided, to_bound, size))
        self.lower, self.upper = self.from_search(space.lower), self.from_search(space.upper)
        self.bounds = np.array([self.lower, self.upper])

    def from_search(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (x / 2 - self.space.start / 2) / self.unit * 2  # halves, whose difference cannot overflow

    def to_search(self, u: Floats) -> Floats:
        x = self.space.start + u * self.unit
        return np.where(u == self.lower, self.space.lower, np.where(u == self.upper, self.space.upper, x))

    def project(self, u: Floats) -> Floats:
        """The nearest point within the bounds and the constraints."""
        if self.space.constrained:
            u = self.from_search(self.space.project(self.to_search(u), self.unit))
        return np.minimum(np.maximum(u, self.lower), self.upper)

    def realize(self, u: Floats, random: Random) -> Floats:
        """Points that can be simulated, with integers rounded without bias."""
        return self.from_search(self.space.realize(self.to_search(u), random))

    def whole(self, u: Floats) -> Floats:
        """The nearest points that can be simulated."""
        space = self.space
        if not space.integer.any():
            return self.project(u)
        rounded = self.from_search(space.from_user(space.to_user(self.to_search(u), whole=True)))
        return np.where(space.integer | space.tied, rounded, self.project(u))

    def anywhere(self, count: int, random: Random, near: Floats | None = None) -> Floats:
        """Random points that can be simulated. Where there is no bound, they go about a unit beyond the start."""
        near = np.zeros(self.dimension) if near is None else near
        reach = np.where(self.periodic, 0.5, 1.0 + np.abs(near))
        lower, upper = np.maximum(self.lower, -reach), np.minimum(self.upper, reach)
        shares = random.random_sample((count, self.dimension))
        shares = np.where(self.space.integer, shares, CLEARANCE / 2 + (1 - CLEARANCE) * shares)
        return self.realize(lower + shares * (upper - lower), random)

    def unwrap(self, u: Floats, near: Floats) -> Floats:
        """The same points, with each angle moved by whole turns to lie closest to `near`."""
        return np.where(self.periodic, u + np.rint(near - u), u) if self.periodic.any() else u

    def walls(self, u: Floats) -> tuple[Floats, Floats]:
        """The constraints among parameters, linearized at u: a move d meets them if `normals @ d <= room`."""
        x = self.to_search(u)
        return -self.space.slack_jacobian(x) * self.unit, np.maximum(self.space.slack(x), 0.0)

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
        x = self.to_search(u)
        rounding = 1e-20 + 1e-13 * (np.abs(x) / self.unit + np.abs(u))
        if not self.space.integer.any():
            return rounding
        return np.maximum(rounding, 0.6 * self.space.spacing(x) / self.unit)

    def widest(self, u: Floats) -> Floats:
        # The limit keeps a run finite when its loss falls without end.
        size = np.clip(np.maximum(self.space.scale / self.unit, np.abs(u)), 1.0, 1e30)
        return np.select([self.bounded, self.periodic], [WIDEST_BOUNDED, WIDEST_PERIODIC], WIDEST_UNBOUNDED * size)

    def first_spread(self) -> Floats:
        given = self.space.spread / self.unit
        usual = np.where(self.periodic, FIRST_SPREAD / 2, FIRST_SPREAD)  # an angle's loss turns twice in its range
        origin = np.zeros(self.dimension)
        # A start of 1 between 0 and 10¹⁰ says more of the parameter's size than its range does.
        room = self.room(origin)
        usual = np.where(self.bounded & (room > 0) & (room < HUGGING), room, usual)
        spread = np.where(np.isnan(given), usual, np.minimum(given, self.widest(origin)))
        return np.maximum(spread, self.narrowest(origin))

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


def confine(shape: Floats, narrowest: Floats, widest: Floats) -> Floats:
    """The nearest shape whose rows' lengths lie between these. Narrowing keeps the direction of a valley."""
    shape = shape.copy()
    for i in np.flatnonzero(np.linalg.norm(shape, axis=1) > widest):
        spread = np.linalg.norm(shape[i])
        if spread > widest[i]:
            normal = shape[i] / spread
            shape -= (1 - widest[i] / spread) * np.outer(shape @ normal, normal)
    wanted = np.maximum(np.linalg.norm(shape, axis=1), narrowest)
    rows = shape / wanted[:, None]
    correlation = rows @ rows.T
    np.fill_diagonal(correlation, 1.0)
    values, axes = np.linalg.eigh(correlation)
    return np.asarray(wanted[:, None] * ((axes * np.sqrt(np.maximum(values, 1e-8))) @ axes.T))
