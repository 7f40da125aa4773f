"""The best point of the model within a trust region, or the one that comes nearest to meeting the limits."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints, Random
from leadline.optimize.auto.constrained.model import Model
from leadline.optimize.auto.constrained.process import BEND, SLOPE
from leadline.optimize.problem.space import Space

TRUST = 1.5  # in spreads: how far a step may go along each coordinate
PENALTY = 300.0  # on the worst violation; beside it the loss counts only where the limits hold
TOLERANCE = 1e-4  # of the solver, on a limit
CHARGE = 1.5  # times its price, on a violation, where two centres are compared
LEAST_PRICE = 0.2  # there, of a limit that does not bind
APPROACH = 0.75  # the share of the way to a bound that a step or a probe may cover
LANDING = 0.3  # in spreads: from this near it may go all the way
STRETCH = 30.0  # of the violation as a variable, so that the solver sees slopes of like size
MOST_MOVING = 128  # coordinates in one step, since the solver's cost grows as their cube
ROUNDINGS = 24  # random ones to try, where parameters are discrete
POLISHED = 2  # of those, how many get their continuous parameters solved for again


def within_reach(space: Space, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The bounds for a step or a probe. Simulators are often singular at a bound, so one is approached in stages."""
    direct = np.where(space.integer | space.tied, np.inf, LANDING * spread)
    lowest, highest = (
        np.where(np.abs(bound - centre) > direct, centre + APPROACH * (bound - centre), bound)
        for bound in (space.lower, space.upper)
    )
    return lowest, highest


@dataclass(frozen=True, slots=True)
class Solution:
    point: Floats
    multipliers: Floats  # of the limits, on the latent scales
    merit: float
    feasible: bool = True  # whether it meets the limits, with their margins


class Subproblem:
    """Each column is divided by how much it varies over the probes, so a violation is about a distance."""

    def __init__(self, model: Model, margins: Floats) -> None:
        """A limit must hold by its margin, in standard errors."""
        self.model, self.margins, self._chart, self._space = model, margins, model.chart, model.chart.space
        self._anchor = model.chart.centre
        origin = np.zeros(self._chart.size)
        slopes, self._level = model.slopes(origin), model.means(origin[None])[0, 0]
        usual = np.array([each.variances[SLOPE] + each.variances[BEND] for each in model.processes])
        self.sizes: Floats = np.sqrt((slopes * slopes).sum(axis=1) + 0.1 * usual)
        steepness = (np.abs(slopes) / self.sizes[:, None]).sum(axis=0)[: len(self._chart.ordered)]
        self.axes: Ints = np.sort(np.argsort(-steepness * self._room(slopes[0]), kind="stable")[:MOST_MOVING])

    def merits(self, points: Floats) -> Floats:
        z = self._chart.at(points)
        means = self.model.means(z)
        return self._merits(means[:, 0], means[:, 1:] + self.margins * self.model.errors(z)[:, 1:])

    def _merits(self, loss: Floats, limited: Floats) -> Floats:
        excess = ((limited - self.model.thresholds) / self.sizes[1:]).max(axis=1)
        merits: Floats = (loss - self._level) / self.sizes[0] + PENALTY * np.maximum(excess, 0.0)
        return merits

    def solve(self, start: Floats, random: Random, anchor: Floats | None = None) -> Solution:
        """The choices stay as they are at the start. The trust region is around that too, or else around `anchor`."""
        self._anchor = start if anchor is None or self._space.choices.any() else anchor
        integer = self._space.integer[self._chart.ordered[self.axes]]
        relaxed = self._continuous(start, np.ones(len(self.axes), dtype=bool))
        if not integer.any():
            return relaxed
        space, notch = self._space, self._space.spacing(relaxed.point) * (self._space.choices == 0)
        shaken = random.uniform(-1.0, 1.0, (ROUNDINGS, len(start))) * notch * (random.random_sample((ROUNDINGS, 1)))
        points = np.vstack([start, space.realize(np.vstack([relaxed.point, relaxed.point + shaken]), random)])
        points = np.unique(points, axis=0)
        merits = self.merits(points)
        found = [
            Solution(
                points[merits.argmin()], relaxed.multipliers, float(merits.min()), self._meets(points[merits.argmin()])
            )
        ]
        if integer.all():
            return self._descend(found[0])
        lagrangian = self.model.means(self._chart.at(points)) @ np.append(1.0, relaxed.multipliers)
        for row in {int(merits.argmin()), *np.argsort(lagrangian, kind="stable")[:POLISHED].tolist()}:
            found.append(self._continuous(points[row], ~integer))
        return min(found, key=lambda each: each.merit)

    def gain(self, old: Floats, new: Floats, multipliers: Floats) -> tuple[float, float]:
        """How much better the new point is, with each violation charged somewhat above its price, and the error."""
        model, points = self.model, np.array([old, new])
        latents, exact = model.levels(points)
        excess = np.maximum(latents[:, 1:] - model.thresholds, 0.0)
        charges = np.append(1.0, CHARGE * np.maximum(multipliers, LEAST_PRICE * self.sizes[0] / self.sizes[1:]))
        merits = np.column_stack([latents[:, 0], excess]) @ charges
        signs = np.array([1.0, -1.0]) * np.column_stack([np.ones(2), excess > 0]).T * ~exact.T
        variances = np.einsum("ki,kij,kj->k", signs, model.covariances(self._chart.at(points)), signs)
        return float(merits[0] - merits[1]), float(np.sqrt(charges**2 @ np.maximum(variances, 0.0)))

    def is_blind(self) -> bool:
        """Whether a limit is broken by one and the same amount at every run, as when all have failed a test."""
        model = self.model
        broken = model.means(np.zeros((1, self._chart.size)))[0, 1:] > model.thresholds
        return bool((model.flat[1:] & broken[: model.limits]).any())

    def uphill(self, random: Random) -> Floats:
        """A step against the loss. A limit is there to stand against the loss, so it is likely met that way."""
        chart, space = self._chart, self._space
        slope = self.model.slopes(np.zeros(chart.size))[0, : len(chart.ordered)]
        point = chart.centre.copy()
        point[chart.ordered] += slope / max(np.abs(slope).max(initial=0.0), 1e-300) * chart.spread[chart.ordered]
        return space.realize(space.project(point), random)

    def _meets(self, point: Floats) -> bool:
        z = self._chart.at(point[None])
        return bool(
            (self.model.means(z)[0, 1:] + self.margins * self.model.errors(z)[0, 1:] <= self.model.thresholds).all()
        )

    def _descend(self, solution: Solution) -> Solution:
        """Moves one or two integers by a notch for as long as that helps."""
        space, chart = self._space, self._chart
        moves = np.eye(space.dimension)[chart.ordered[self.axes]]
        moves = np.vstack([moves, -moves])
        if len(moves) <= 24:
            first, second = np.triu_indices(len(moves), 1)
            moves = np.vstack([moves, moves[first] + moves[second]])
        for _ in range(len(self.axes)):
            points = solution.point + moves * space.spacing(solution.point)
            points = points[(np.abs(points - self._anchor) <= TRUST * chart.spread + space.spacing(points)).all(axis=1)]
            points = space.clip(points)[(space.slack(space.clip(points)) >= -1e-9).all(axis=1)]
            points = space.unwrap(space.from_user(space.to_user(points, whole=True)), solution.point)
            if not len(points) or (merits := self.merits(points)).min() >= solution.merit:
                break
            solution = replace(solution, point=points[merits.argmin()], merit=float(merits.min()))
        return replace(solution, feasible=self._meets(solution.point))

    def _room(self, slope: Floats) -> Floats:
        """Less for a coordinate that the loss presses against a bound."""
        space, ordered = self._space, self._chart.ordered
        centre, slope = self._chart.centre[ordered], slope[: len(ordered)]
        return np.where(np.where(slope > 0, centre <= space.lower[ordered], centre >= space.upper[ordered]), 0.3, 1.0)

    def _continuous(self, start: Floats, moving: Flags) -> Solution:
        """The margins depend on the point, so they are set at the start, and once more at the first solution."""
        point, multipliers = start, np.zeros(len(self.margins))
        for _ in range(2 if self.margins.any() else 1):
            errors = np.maximum(self.model.errors(self._chart.at(point[None]))[0], TOLERANCE / 10 * self.sizes)[1:]
            if moving.any():
                point, multipliers = self._sqp(point, self.axes[moving], self.model.thresholds - self.margins * errors)
        means = self.model.means(self._chart.at(point[None]))
        limited = means[:, 1:] + self.margins * errors - TOLERANCE * self.sizes[1:]
        merit = float(self._merits(means[:, 0], limited)[0])
        return Solution(point, multipliers, merit, bool((limited <= self.model.thresholds).all()))

    def _sqp(self, start: Floats, axes: Ints, thresholds: Floats) -> tuple[Floats, Floats]:
        """The variables are the steps along the axes, and the worst violation."""
        from scipy.optimize import minimize, nnls  # slow to import, and the server should start quickly

        model, chart, space, sizes = self.model, self._chart, self._space, self.sizes
        columns, base, count = chart.ordered[axes], chart.at(start[None])[0], len(thresholds)
        unit, reach = chart.unit[columns], np.maximum(TRUST * chart.spread, space.spacing(start))
        lowest, highest = within_reach(space, self._anchor, chart.spread)
        lower = (np.maximum(self._anchor - reach, lowest) - start)[columns] / unit
        upper = (np.minimum(self._anchor + reach, highest) - start)[columns] / unit
        lower, upper = np.minimum(lower, 0.0), np.maximum(upper, 0.0)
        norms = np.linalg.norm(space.slack_jacobian(start) * chart.unit, axis=1)
        zero, known = np.append(self._level, thresholds), {}

        def point(v: Floats) -> Floats:
            moved = start.copy()
            moved[columns] += v[:-1] * unit
            return moved

        def at(v: Floats, *, slopes: bool) -> Any:
            if (key := (v.tobytes(), slopes)) not in known:
                z = base.copy()
                z[axes] += v[:-1]
                known[key] = (
                    model.slopes(z)[:, axes] / sizes[:, None] if slopes else (model.means(z[None])[0] - zero) / sizes
                )
            return known[key]

        def slack(v: Floats) -> Floats:
            held = v[-1] / STRETCH - at(v, slopes=False)[1:]
            return np.append(held, space.slack(point(v)) / norms) if space.constrained else held

        def slack_jacobian(v: Floats) -> Floats:
            rows = np.zeros((count + len(norms), len(v)))
            rows[:count, :-1], rows[:count, -1] = -at(v, slopes=True)[1:], 1 / STRETCH
            if space.constrained:
                rows[count:, :-1] = space.slack_jacobian(point(v))[:, columns] * unit / norms[:, None]
            return rows

        first = np.zeros(len(axes) + 1)
        first[-1] = STRETCH * max(at(first, slopes=False)[1:].max(), 0.0)
        solver: Any = minimize  # its declared types take no dict of constraints with bounds of None
        with warnings.catch_warnings(action="ignore"):  # of steps that rounding took beyond a bound
            v = solver(
                lambda v: at(v, slopes=False)[0] + v[-1] * PENALTY / STRETCH,
                first,
                jac=lambda v: np.append(at(v, slopes=True)[0], PENALTY / STRETCH),
                method="SLSQP",
                bounds=[*zip(lower, upper, strict=True), (0.0, None)],
                constraints={"type": "ineq", "fun": slack, "jac": slack_jacobian},
                options={"maxiter": 30, "ftol": 1e-6},
            ).x
        v = v if np.isfinite(v).all() else first
        # The multipliers that best balance the slopes of all that binds.
        binds, eye = slack(v) < TOLERANCE, np.eye(len(v))
        floor, ceiling = np.append(lower, 0.0), np.append(upper, np.inf)
        normals = np.vstack([slack_jacobian(v)[binds], eye[v - floor < 1e-6], -eye[ceiling - v < 1e-6]])
        multipliers = np.zeros(len(binds))
        if binds.any():
            pull = np.append(at(v, slopes=True)[0], PENALTY / STRETCH)
            multipliers[binds] = nnls(normals.T, pull, maxiter=100 * len(normals))[0][: binds.sum()]
        moved = point(v)
        landed = np.where(moved - space.lower < 1e-9 * chart.unit, space.lower, moved)
        landed = np.where(space.upper - landed < 1e-9 * chart.unit, space.upper, landed)
        return space.project(landed, chart.unit), multipliers[:count] * sizes[0] / sizes[1:]
