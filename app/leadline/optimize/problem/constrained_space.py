"""A space with constraints among its parameters. Equalities are eliminated, and inequalities cut the box."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Random
from leadline.optimize.problem.feasible import Feasible, Reduced
from leadline.optimize.problem.kinds import Declared
from leadline.optimize.problem.projection import shortest
from leadline.optimize.problem.question import Constraint
from leadline.optimize.problem.space import AGREEMENT, Space, as_arrays

ROOM = 0.7  # the share of the region's depth that a pattern may take once it has to move
BINDS = 1e-3  # of the scale: an answer this near to a constraint or a bound rests on it
MAX_HALVINGS = 40


class ConstrainedSpace(Space):
    """The declared start must meet the constraints. Probes always stay inside, since every point must meet them."""

    def __init__(self, declared: Sequence[Declared], constraints: Sequence[Constraint]) -> None:
        self._feasible = feasible = Feasible(declared, constraints)
        self._reduced = reduced = Reduced(feasible)
        self._polytope, self._kept = reduced.polytope, feasible.columns[reduced.solved.kept]
        dependent = feasible.columns[reduced.solved.dependent]
        names, start, lower, upper, integer, log = as_arrays(declared)
        lower[dependent] = upper[dependent] = start[dependent]
        super().__init__(names, start, lower, upper, integer, log, declared=declared)
        self.dependent, self.constrained = np.sort(dependent), bool(len(self._polytope.rows))
        self._named = named = np.searchsorted(self.free, self._kept)  # the coordinates that the constraints name
        self.tied[named] = self.constrained
        self._box = Space(*as_arrays(kept := [declared[i] for i in self._kept.tolist()]), declared=kept)
        self._straight = ~(self._box.log | self._box.listed)
        # Constraints can leave a parameter far less room than its bounds do.
        extents = self._polytope.extents() / self._box.stretch(self._box.start)
        narrower = self._straight & (extents > 0) & (extents < self.upper[named] / 2 - self.lower[named] / 2)
        self.scale[named] = np.where(narrower, np.maximum(extents, self.integer[named]), self.scale[named])
        self._norms = replace(self._polytope, unit=self._box.stretch(self._box.start) * self.scale[named]).norms()

    def project(self, u: Floats, unit: Floats | None = None) -> Floats:
        inside, unit = self.clip(u), self.scale if unit is None else unit
        flat, given = inside.reshape(-1, self.dimension), u.reshape(-1, self.dimension)
        for row in np.flatnonzero((self.slack(flat) < 0).any(axis=1)):
            nearest = self._nearest(given[row, self._named], unit[self._named])
            flat[row, self._named] = self._box.start if nearest is None else nearest
        return flat.reshape(u.shape)

    def slack(self, u: Floats) -> Floats:
        return -self._polytope.excess(self._box.to_user(u[..., self._named], bounded=False)) / self._norms

    def slack_jacobian(self, u: Floats) -> Floats:
        jacobian = np.zeros((*u.shape[:-1], len(self._norms), self.dimension))
        stretch = self._box.stretch(u[..., self._named])[..., None, :]
        jacobian[..., self._named] = -self._polytope.rows / self._norms[:, None] * stretch
        return jacobian

    def prices(self, u: Floats, gradient: Floats) -> dict[str, float]:
        constraints = self._feasible.constraints
        binds = self.slack(u) <= BINDS + np.abs(self.slack_jacobian(u)) @ self.spacing(u) / 2
        lower = np.where(u - self.lower <= BINDS * self.scale, 0.0, -np.inf)
        upper = np.where(self.upper - u <= BINDS * self.scale, 0.0, np.inf)
        # The multipliers are those of projecting the steepest descent onto the directions that stay feasible.
        descent, rows = -gradient * self.scale, -self.slack_jacobian(u)[binds] * self.scale
        found = shortest(rows, -rows @ descent, lower - descent, upper - descent)
        multipliers = np.zeros(len(binds))
        multipliers[binds] = np.nan if found is None else found[1] / self._norms[binds]
        prices = {each.text: 0.0 for each in constraints if not each.equality}
        origins = self._reduced.solved.origins.tolist()
        return prices | {constraints[row].text: float(price) for row, price in zip(origins, multipliers, strict=False)}

    def inward(self, centre: Floats, offsets: Floats, *, box: bool = False) -> tuple[Floats, float]:
        named, polytope, deepest = self._named, self._polytope, self._reduced.centre
        here, offsets = self.clip(centre)[named], np.atleast_2d(offsets)[:, named]
        moves = offsets * self._box.stretch(here)
        across = (np.abs(moves) @ np.abs(polytope.rows.T) if box else np.abs(moves @ polytope.rows.T)).max(axis=0)
        widths = np.abs(offsets).max(axis=0)
        clear = (here - widths >= self._box.lower).all() and (here + widths <= self._box.upper).all()
        if not self.constrained or (clear and (polytope.excess(self._box.to_user(here)) + across <= 0).all()):
            return centre, 1.0
        to_bound = np.where(self._straight, np.minimum(deepest - polytope.lower, polytope.upper - deepest), np.inf)
        room = np.concatenate([-polytope.excess(deepest), to_bound, (self._box.upper - self._box.lower) / 2])
        needed = np.concatenate([across, np.abs(moves).max(axis=0), widths])
        share = float(min(1.0, (ROOM * room[needed > 0] / needed[needed > 0]).min(initial=1.0)))
        for _ in range(MAX_HALVINGS if share > 0 else 0):
            if (nearest := self._nearest(here, self.scale[named], share * across, share * widths)) is not None:
                moved = centre.copy()
                moved[named] = nearest
                return moved, share
            share /= 2
        return self.project(centre), 1.0

    def realize(self, points: Floats, random: Random) -> Floats:
        points = self.project(points)
        return self._settled(super().realize(points, random), points)

    def mirror(self, centre: Floats, offsets: Floats, random: Random) -> tuple[Floats, Floats]:
        """A pair that would cross a constraint moves inward whole, as in Sadegh's constrained SPSA.

        Projecting one side would turn the pair away from its direction, and mix the coordinates' slopes.
        """
        centres, offsets = (each.copy() for each in np.broadcast_arrays(centre, offsets))
        for row in np.ndindex(offsets.shape[:-1]):
            centres[row], share = self.inward(centres[row], offsets[row])
            offsets[row] *= share
        plus, minus = super().mirror(centres, offsets, random)
        return self._settled(plus, centres + offsets), self._settled(minus, centres - offsets)

    def around(self, centre: Floats, offsets: Floats, random: Random) -> tuple[Floats, Floats]:
        centre, share = self.inward(centre, offsets.reshape(-1, self.dimension))
        centre, points = super().around(centre, share * offsets, random)
        return centre, self._settled(points, centre + share * offsets)

    def admits(self, x: Floats) -> Flags:
        whole, grid, named = self._feasible.whole, self._feasible.grid, x[..., self._feasible.columns]
        holds = whole.excess(named) <= AGREEMENT * (np.abs(named) @ np.abs(whole.rows.T))
        admitted: Flags = super().admits(x) & holds.all(-1) & ((grid.lower <= named) & (named <= grid.upper)).all(-1)
        return admitted

    def to_user(self, u: Floats, *, whole: bool = False, bounded: bool = True) -> Floats:
        """With `whole`, the nearest point that meets the constraints exactly."""
        wanted = self.project(u) if whole and np.isfinite(u).all() else u
        x = super().to_user(wanted, whole=whole, bounded=bounded or whole).copy()
        if whole and np.isfinite(u).all():
            x[..., self._feasible.columns] = self._settle(x[..., self._kept], wanted)
        else:
            x[..., self._feasible.columns] = self._reduced.complete(x[..., self._kept])
        return x

    def gradient_from_user(self, x: Floats, gradient: Floats) -> Floats:
        solved, total = self._reduced.solved, gradient.copy()
        total[..., self._kept] += gradient[..., self._feasible.columns[solved.dependent]] @ solved.weights
        return super().gradient_from_user(x, total)

    def _settle(self, rounded: Floats, wanted: Floats) -> Floats:
        shape, count = rounded.shape[:-1], int(np.prod(rounded.shape[:-1]))
        aim = self._box.to_user(wanted[..., self._named]).reshape(count, len(self._kept))
        return self._reduced.settle(rounded.reshape(aim.shape), aim).reshape(*shape, len(self._feasible.columns))

    def _settled(self, points: Floats, wanted: Floats) -> Floats:
        """Realized points, mended where rounding took them outside."""
        if not self._feasible.grid.discrete.any():
            return self.project(points)
        x = self._settle(self._box.to_user(points[..., self._named], whole=True), wanted)
        points = points.copy()
        points[..., self._named] = self._box.from_user(x[..., self._reduced.solved.kept])
        return points

    def _nearest(
        self, u: Floats, unit: Floats, across: Floats | float = 0.0, widths: Floats | float = 0.0
    ) -> Floats | None:
        """For the named coordinates: the projection that keeps `across` from each row and `widths` from the bounds.

        The constraints are linear in the user's units, so it is made there, with the distances that hold around u.
        """
        box, polytope = self._box, self._polytope
        lowest, highest = box.lower + widths, box.upper - widths
        lower, upper = np.maximum(box.to_user(lowest), polytope.lower), box.to_user(highest)
        polytope = replace(polytope, limits=polytope.limits - across, lower=lower, upper=upper)
        for _ in range(MAX_HALVINGS):
            inside = np.clip(u, lowest, highest)
            x, stretch = np.maximum(box.to_user(inside), polytope.lower), box.stretch(inside)
            stretch = np.where(box.log, np.maximum(stretch, polytope.lower), stretch)
            found = polytope.nearest(x + stretch * (u - inside), stretch * unit)
            if found is None:
                return None
            nearest = found
            # Distances on a log scale hold only nearby, so there a long way is gone in parts.
            if not (far := box.log & ((nearest < x / 2) | (nearest > 2 * x))).any():
                break
            u = np.where(far, box.from_user(np.clip(nearest, x / 2, 2 * x)), u)
        return box.clip(box.from_user(nearest))
