"""The constraints among parameters: whether any point meets them, where to start, and how to meet them exactly.

All is in the user's units, where the constraints are linear, and has an entry for each free parameter that they name.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.problem.grid import Grid
from leadline.optimize.problem.kinds import Declared
from leadline.optimize.problem.polytope import Elimination, Polytope, eliminate
from leadline.optimize.problem.question import Constraint
from leadline.optimize.problem.space import Space, as_arrays

SLOPPY = 250  # times the rounding error: how closely an equality holds, and an inequality with no room for a margin
MARGIN = 4  # times the rounding error: how far inside an inequality a point is put
DEPTHS = (0.05, 0.005, 0.0)  # in units: how far inside the inequalities a start is put, where there is room
STRIDES = (1, 6)  # notches that one move of a repair may take: the longer ones only where the shortest do not help


class Feasible:
    def __init__(self, declared: Sequence[Declared], constraints: Sequence[Constraint]) -> None:
        box = Space(*as_arrays(declared), declared=declared)
        self.constraints, self.everything = constraints, box.to_user(box.start)
        self.columns: Ints = np.intersect1d(np.concatenate([each.form.parameters for each in constraints]), box.free)
        self.grid = grid = Grid([declared[i] for i in self.columns.tolist()])
        rows, fixed = np.zeros((len(constraints), len(self.columns))), self.everything.copy()
        fixed[self.columns] = 0.0
        for row, each in zip(rows, constraints, strict=True):
            named = np.isin(each.form.parameters, self.columns)
            row[np.searchsorted(self.columns, each.form.parameters[named])] = each.form.parameter_weights[named]
        limits = -np.array([each.form.known(fixed) for each in constraints])
        # Fixed parameters that meet a constraint in decimals may miss it in floats.
        terms = [np.abs(fixed[each.form.parameters]) @ np.abs(each.form.parameter_weights) for each in constraints]
        limits = np.where(np.abs(limits) <= 1e-12 * np.array(terms), 0.0, limits)
        whole = Polytope(
            rows, limits, np.array([each.equality for each in constraints]), grid.lower, grid.upper, grid.unit
        )
        extents = whole.extents()
        self.whole = replace(
            whole, unit=np.where(extents > 1e-9 * grid.unit, np.minimum(extents, grid.unit), grid.unit)
        )

    def holds(self, x: Floats) -> Flags:
        """Whether each point meets the constraints but for rounding."""
        held: Flags = np.asarray((self.whole.excess(x) <= SLOPPY * self.whole.rounding(x)).all(axis=-1))
        return held

    def start_near(self, x: Floats, held: Flags) -> Floats | None:
        """A point near x that meets the constraints, and keeps the `held` entries if it is not x itself."""
        x = self.grid.round(x)
        if self.holds(x):
            return x
        polytope = self.whole.holding(held, x)
        moves = ~polytope.equal & (polytope.rows[:, ~held] != 0).any(axis=1)
        for depth in DEPTHS:
            margin = np.where(held | self.grid.discrete | self.grid.log, 0.0, depth * polytope.unit / len(x))
            inner = replace(
                polytope,
                limits=polytope.limits - depth * moves * polytope.norms(),
                lower=polytope.lower + margin,
                upper=polytope.upper - margin,
            )
            if (inside := inner.nearest(x)) is not None:
                return self._on_grid(polytope, inside)
        return None

    def clash(self) -> list[Constraint]:
        """For an empty region, constraints that cannot hold together, and of which none can be left out."""
        needed = np.ones(len(self.constraints), dtype=bool)
        for row in range(len(needed)):
            needed[row] = False
            others = self.whole.only(needed)
            inside = others.nearest(self.grid.start)
            needed[row] = inside is not None and self._on_grid(others, inside) is not None
        return [each for each, kept in zip(self.constraints, needed, strict=True) if kept]

    def _on_grid(self, polytope: Polytope, x: Floats) -> Floats | None:
        tidy = np.array([float(f"{number:.14g}") for number in x.tolist()])  # 22.5 rather than 22.499999999999996
        rounded = np.clip(self.grid.round(tidy), polytope.lower, polytope.upper)
        if (polytope.excess(rounded) <= SLOPPY * polytope.rounding(rounded)).all():
            return rounded
        return self.grid.nearest(polytope, x) if self.grid.discrete.any() else polytope.nearest(x)


class Reduced:
    """A region that is not empty, by the parameters that its equalities leave free. y has an entry for each of them."""

    def __init__(self, feasible: Feasible) -> None:
        self._feasible, self._grid, self._whole = feasible, feasible.grid, feasible.whole
        self.solved, self.centre = self._eliminate()
        self.polytope, self._discrete = self.solved.reduced, self._grid.discrete[self.solved.kept]
        self._adjustable = (self.polytope.rows[:, ~self._discrete] != 0).any(axis=1)
        self._strict = np.zeros(len(self._whole.rows), dtype=bool)  # the inequalities that can be given a margin
        self._strict[self.solved.origins] = self._adjustable[: len(self.solved.origins)]

    def complete(self, y: Floats) -> Floats:
        """With the dependent parameters, as the equalities give them."""
        solved = self.solved
        x = np.empty((*y.shape[:-1], len(self._grid.start)))
        x[..., solved.kept] = y
        x[..., solved.dependent] = solved.offset + (y[..., None, :] * solved.weights).sum(axis=-1)
        return x

    def settle(self, y: Floats, wanted: Floats) -> Floats:
        """For each row of y, which is `wanted` after rounding, a whole point near it that meets every constraint."""
        x = self._rounded(y)
        for row in np.flatnonzero(~self._safe(x)):
            x[row] = self._repair(y[row], wanted[row])
        return x

    def _eliminate(self) -> tuple[Elimination, Floats]:
        """Inequalities that leave no room between them are equalities too."""
        grid, polytope = self._grid, self._whole
        while True:
            solved = eliminate(polytope, grid.notch, grid.log | grid.listed)
            if not len(solved.reduced.rows):
                return solved, grid.start[solved.kept]
            centre, flat = solved.reduced.centre(grid.start[solved.kept])
            if flat is None or not flat.equal.any():
                return solved, centre
            rows = np.zeros((flat.equal.sum(), len(grid.start)))
            rows[:, solved.kept] = flat.rows[flat.equal]
            polytope = replace(
                polytope,
                rows=np.vstack([polytope.rows, rows]),
                limits=np.append(polytope.limits, rows @ grid.start),
                equal=np.append(polytope.equal, np.ones(len(rows), dtype=bool)),
            )

    def _rounded(self, y: Floats) -> Floats:
        """A dependent parameter within rounding of a bound is put on it, so that a share of zero is exactly 0."""
        x, solved = self.complete(y), self.solved
        error = np.zeros_like(x)
        error[..., solved.dependent] = 1e-13 * (np.abs(y) @ np.abs(solved.weights.T) + np.abs(solved.offset))
        lower, upper = self._grid.lower, self._grid.upper
        x = self._grid.round(np.where(x - lower < error, lower, np.where(upper - x < error, upper, x)))
        at_start = (y == self._grid.start[solved.kept]).all(axis=-1, keepdims=True)
        return np.where(at_start, self._grid.start, x)

    def _safe(self, x: Floats) -> Flags:
        """Whether the constraints hold, and the inequalities do so in whatever order the user adds up their terms."""
        whole = self._whole
        exact = ((x * 2**16 % 1 != 0) @ (whole.rows != 0).T == 0) & (whole.rows * 2**8 % 1 == 0).all(axis=1)
        allowed = np.where(self._strict, np.where(exact, 0.0, -1.0), SLOPPY) * whole.rounding(x)
        safe: Flags = (whole.excess(x) <= allowed).all(axis=-1) | (x == self._grid.start).all(axis=-1)
        return safe

    def _repair(self, y: Floats, wanted: Floats) -> Floats:
        """By the cheapest means that works: the continuous parameters, single notches, an integer program."""
        if (x := self._adjusted(y)) is not None:
            return x
        if self._discrete.any():
            if (x := self._adjusted(self._notched(y, wanted))) is not None:
                return x
            found = self._grid.nearest(self._whole, self.complete(wanted))
            if found is not None and (x := self._adjusted(found[self.solved.kept])) is not None:
                return x
        return self._grid.start

    def _adjusted(self, y: Floats) -> Floats | None:
        """Moves the continuous parameters alone, and those at a bound only if it must."""
        polytope, origins, x = self.polytope, self.solved.origins, self._rounded(y)
        if self._safe(x):
            return x
        if not self._adjustable.any():
            return None
        margin = np.zeros(len(polytope.rows))
        margin[: len(origins)] = (MARGIN * self._strict * self._whole.rounding(x))[origins]
        at_bound = (y == polytope.lower) | (y == polytope.upper)
        for held, clearance in ((self._discrete | at_bound, margin), (self._discrete, margin), (self._discrete, 0.0)):
            inner = replace(polytope, limits=polytope.limits - clearance).holding(held, y).only(self._adjustable)
            moved = inner.nearest(y)
            if moved is not None and not self._safe(self._rounded(moved)):  # a long move leaves a rounding error
                moved = inner.nearest(moved)
            if moved is not None and self._feasible.holds(x := self._rounded(moved)):
                return x
        return None

    def _notched(self, y: Floats, wanted: Floats) -> Floats:
        """Moves one discrete parameter at a time while that lessens the violation, and stays near what was wanted."""
        kept, norms = self.solved.kept, self._whole.norms()

        def violation(points: Floats) -> Floats:
            x = self._rounded(points)
            excess = np.maximum(self._whole.excess(x) - SLOPPY * self._whole.rounding(x), 0.0)
            total: Floats = np.round((excess / norms).sum(axis=-1), 12)
            return total

        axes = np.eye(len(self._grid.start))[kept[self._discrete]]
        for _ in range(2 * len(axes) + 10):
            if not (present := violation(y)):
                break
            for stride in STRIDES:
                notches = np.concatenate([axes * count for count in range(-stride, stride + 1) if count])
                near = self._grid.round(np.tile(self._rounded(y), (len(notches), 1)), notches)[:, kept]
                left = violation(near)
                if left.min() < present:
                    distance = (((near - wanted) / np.where(self._discrete, self._grid.notch[kept], np.inf)) ** 2).sum(
                        1
                    )
                    y = near[np.lexsort((distance, left))[0]]
                    break
            else:
                break
        return y
