"""Linear constraints and bounds on some parameters, in the user's units."""

from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.problem.projection import shortest

ROUNDING = 4e-15  # of a row's terms: the error of summing them
NEGLIGIBLE = 1e-10  # what elimination leaves of a coefficient that cancels
FLAT = 1e-9  # a region thinner than this many units has no inside
DEEPEST = 1e4  # units; it keeps the centre of an unbounded region finite


@dataclass(frozen=True, slots=True)
class Polytope:
    """rows·x ≤ limits, or = where `equal`, and lower ≤ x ≤ upper. `unit` is each variable's usual extent."""

    rows: Floats
    limits: Floats
    equal: Flags
    lower: Floats
    upper: Floats
    unit: Floats

    def only(self, rows: Flags | Ints) -> "Polytope":
        return replace(self, rows=self.rows[rows], limits=self.limits[rows], equal=self.equal[rows])

    def holding(self, held: Flags, x: Floats) -> "Polytope":
        return replace(self, lower=np.where(held, x, self.lower), upper=np.where(held, x, self.upper))

    def norms(self) -> Floats:
        """How much each row changes over a distance of one unit."""
        norms: Floats = np.hypot.reduce(np.abs(self.rows * self.unit), axis=1, initial=0.0)
        return np.where(norms > 0, norms, 1.0)

    def excess(self, x: Floats) -> Floats:
        excess = x @ self.rows.T - self.limits
        return np.where(self.equal, np.abs(excess), excess)

    def rounding(self, x: Floats) -> Floats:
        """The excess that floating point alone can cause."""
        terms: Floats = np.abs(x) @ np.abs(self.rows.T) + np.abs(self.limits)
        return ROUNDING * terms

    def nearest(self, x: Floats, unit: Floats | None = None) -> Floats | None:
        """With distances in multiples of `unit`. None if the polytope is empty."""
        unit = self.unit if unit is None else unit
        rows, room = self.rows * unit, self.limits - self.rows @ x
        rows, room = np.vstack([rows, -rows[self.equal]]), np.concatenate([room, -room[self.equal]])
        lower, upper = (self.lower - x) / unit, (self.upper - x) / unit
        found = shortest(rows, room, lower, upper)
        if found is None:  # a region that is a single point or a face may be empty by rounding alone
            rounding = self.rounding(np.clip(x, self.lower, self.upper)) / 2
            found = shortest(rows, room + np.concatenate([rounding, rounding[self.equal]]), lower, upper)
        if found is None:
            return None
        z = found[0]
        moved = np.clip(x + z * unit, self.lower, self.upper)
        return np.where(z <= lower, self.lower, np.where(z >= upper, self.upper, moved))

    def with_bounds_as_rows(self) -> "Polytope":
        """The finite bounds follow the other rows."""
        eye, limits = np.eye(len(self.unit)), np.concatenate([self.upper, -self.lower])
        finite = np.isfinite(limits)
        return replace(
            self,
            rows=np.vstack([self.rows, np.vstack([eye, -eye])[finite]]),
            limits=np.concatenate([self.limits, limits[finite]]),
            equal=np.concatenate([self.equal, np.zeros(finite.sum(), dtype=bool)]),
        )

    def centre(self, near: Floats) -> tuple[Floats, "Polytope | None"]:
        """The centre of the largest ball within the inequalities (Chebyshev's), given any point `near` them.

        If there is no room for a ball, as with a ≤ b and b ≤ a, it also gives the polytope with the inequalities that
        leave none turned into equalities.
        """
        from scipy.optimize import linprog  # slow to import, and most servers never need it

        full = self.with_bounds_as_rows()
        norms = full.norms()
        rows, room = full.rows * self.unit / norms[:, None], (full.limits - full.rows @ near) / norms
        deepest = linprog(
            np.append(np.zeros(len(near)), -1.0),
            np.column_stack([rows, np.ones(len(rows))]),
            np.minimum(room, 1e3 * DEEPEST),
            bounds=[(None, None)] * len(near) + [(None, DEEPEST)],
        )
        if deepest.x is None:
            return near, None
        centre: Floats = near + deepest.x[:-1] * self.unit
        if deepest.x[-1] > FLAT:
            return centre, None
        tight = np.asarray(deepest.ineqlin.marginals) < -FLAT
        return centre, replace(full, equal=tight).only(tight | (np.arange(len(tight)) < len(self.rows)))

    def extents(self) -> Floats:
        """How far each variable can range, as far as each row alone and the others' bounds tell."""
        lower, upper = self.lower, self.upper
        with np.errstate(all="ignore"):
            for _ in range(2):  # the second pass uses the bounds that the first one found
                least = np.where(self.rows > 0, self.rows * lower, np.where(self.rows < 0, self.rows * upper, 0.0))
                endless = ~np.isfinite(least)
                least = np.where(endless, 0.0, least)
                others = least.sum(axis=1, keepdims=True) - least
                known = endless.sum(axis=1, keepdims=True) == endless
                bound = (self.limits[:, None] - others) / self.rows
                upper = np.minimum(upper, np.where(known & (self.rows > 0), bound, np.inf).min(axis=0, initial=np.inf))
                lower = np.maximum(
                    lower, np.where(known & (self.rows < 0), bound, -np.inf).max(axis=0, initial=-np.inf)
                )
            return upper - lower


@dataclass(frozen=True, slots=True)
class Elimination:
    """The equalities, solved: x[dependent] = offset + weights·x[kept]."""

    dependent: Ints
    kept: Ints
    weights: Floats
    offset: Floats
    reduced: Polytope  # of the kept variables. Its first rows are the inequalities, the rest the dependents' bounds.
    origins: Ints  # for each of the inequalities, its row in the whole polytope


def eliminate(polytope: Polytope, notch: Floats, awkward: Flags) -> Elimination:
    """Gauss–Jordan elimination. `notch` is the step between a discrete variable's values, and 0 for the others.

    It solves for continuous variables first, which can take whatever value the others leave them, and of those for the
    one with most room. Among discrete ones it takes the finest. `awkward` ones, as on a log scale, come last.
    """
    table = np.column_stack([polytope.rows, polytope.limits])[polytope.equal]
    pivots: dict[int, int] = {}  # by row
    while True:
        weight = np.abs(table[:, :-1])
        weight[list(pivots)] = 0.0
        rows, columns = np.nonzero(weight)
        if not len(rows):
            break
        sway, fineness = weight[rows, columns] * polytope.unit[columns], weight[rows, columns] * notch[columns]
        best = np.lexsort((-columns, -sway, fineness, awkward[columns], notch[columns] > 0))[0]
        row, column = int(rows[best]), int(columns[best])
        pivot = table[row] / table[row, column]
        table = _less(table, np.outer(table[:, column], pivot))
        table[row], pivots[row] = pivot, column
    dependent = np.array(list(pivots.values()), dtype=np.int64)
    kept = np.setdiff1d(np.arange(len(notch)), dependent)
    weights, offset = -table[list(pivots)][:, kept], table[list(pivots), -1]
    others = polytope.only(~polytope.equal)
    mixed = np.vstack([_less(others.rows[:, kept], -others.rows[:, dependent] @ weights), weights, -weights])
    limits = np.concatenate(
        [
            others.limits - others.rows[:, dependent] @ offset,
            polytope.upper[dependent] - offset,
            offset - polytope.lower[dependent],
        ]
    )
    bounds = polytope.lower[kept], polytope.upper[kept], polytope.unit[kept]
    matters = mixed.any(axis=1) & np.isfinite(limits)
    reduced = Polytope(mixed, limits, np.zeros(len(mixed), dtype=bool), *bounds).only(matters)
    origins = np.flatnonzero(~polytope.equal)[matters[: len(others.rows)]]
    return Elimination(dependent, kept, weights, offset, reduced, origins)


def _less(left: Floats, right: Floats) -> Floats:
    """The difference, with exact zeros where the two cancel."""
    difference = left - right
    return np.where(np.abs(difference) <= NEGLIGIBLE * np.abs(left), 0.0, difference)
