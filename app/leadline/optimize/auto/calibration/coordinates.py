"""The coordinates in which outputs are modelled: offsets from a centre, with each choice a corner of a simplex."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from leadline.optimize.arrays import Floats, Ints, Random
from leadline.optimize.auto.region import CLEARANCE, Region
from leadline.optimize.problem.space import Space

FARTHEST = 1e30  # an offset whose sixth power is still far from overflow
CORNER = 0.3  # a change of choice is taken to matter about as much as this share of a range


class Coordinates:
    """Points are in the region's units. Offsets have the ordered parameters first, then c − 1 entries for c choices."""

    def __init__(self, space: Space) -> None:
        self.space, self.region = space, Region(space)
        self.ordered, self.unordered = np.flatnonzero(space.choices == 0), np.flatnonzero(space.choices)
        self.size = len(self.ordered) + int(np.sum(space.choices[self.unordered] - 1))
        self._corners = {i: CORNER * helmert(space.choices[i]).T for i in self.unordered.tolist()}

    def offsets(self, points: Floats, centre: Floats) -> Floats:
        along = (self.region.unwrap(points, centre) - centre)[..., self.ordered]
        across = [
            corners[self.choice(points, i)] - corners[self.choice(centre, i)] for i, corners in self._corners.items()
        ]
        return np.concatenate([along, *across], axis=-1)

    def choice(self, points: Floats, parameter: int) -> Ints:
        return np.asarray(np.rint(self.region.to_search(points)[..., parameter]), np.int64)

    def with_choice(self, point: Floats, parameter: int, choice: int) -> Floats:
        point = point.copy()
        point[parameter] = (choice - self.space.start[parameter]) / self.region.unit[parameter]
        return point

    def padded(self, values: Floats, filler: float) -> Floats:
        """From an entry for each parameter to one for each entry of an offset."""
        return np.concatenate([values[self.ordered], np.full(self.size - len(self.ordered), filler)])

    def scattered(self, values: Floats, filler: float = 0.0) -> Floats:
        """The reverse of `padded`, along the last axis."""
        full = np.full((*values.shape[:-1], self.space.dimension), filler)
        full[..., self.ordered] = values[..., : len(self.ordered)]
        return full

    def probes(self, centre: Floats, offsets: Floats, random: Random) -> Floats:
        """Points that can be simulated near these offsets. They keep clear of bounds, where simulators often fail."""
        region, space = self.region, self.space
        reach = np.where(space.integer, 1.0, 1 - CLEARANCE)
        lowest, highest = centre - reach * (centre - region.lower), centre + reach * (region.upper - centre)
        points = np.clip(centre + self.scattered(offsets), lowest, highest)
        if not space.constrained and not space.integer.any():
            return points
        points, moved = region.to_search(points), np.asarray(offsets.any(axis=1))
        for i in self._corners:
            switched = moved & (random.random_sample(len(points)) < 1 / (1 + min(len(self._corners), 4)))
            others = np.rint(points[:, i]) + random.randint(1, space.choices[i], len(points))
            points[:, i] = np.where(switched, others, np.rint(points[:, i])) % space.choices[i]
        points = region.from_search(space.realize(points, random))
        return np.where(moved[:, None], points, centre)

    def spacing(self, point: Floats) -> Floats:
        """For each entry of an offset, the least change that an integer can make, and otherwise 0."""
        return self.padded(self.space.spacing(self.region.to_search(point)) / self.region.unit, 0.0)


@dataclass(frozen=True, slots=True)
class Frame:
    """Offsets from a centre, divided by a shape that makes the parameters about equally sensitive."""

    centre: Floats
    shape: Floats

    def local(self, coordinates: Coordinates, points: Floats) -> Floats:
        return np.clip(coordinates.offsets(points, self.centre) / self.shape, -FARTHEST, FARTHEST)
