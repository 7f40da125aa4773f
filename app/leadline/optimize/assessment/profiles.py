"""The method's model along one parameter or two, with the others held at the recommendation."""

from collections.abc import Callable, Iterable
from itertools import cycle, pairwise

import numpy as np
from numpy.typing import ArrayLike

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.assessment.report import Contour, Profile
from leadline.optimize.method import Estimate, Prediction
from leadline.optimize.problem.space import Space

Model = Callable[[Floats], Prediction | None]
Move = tuple[Floats, int | slice | list[int], ArrayLike]  # a point, the coordinates to change in it, and their values

POINTS_A_SIDE = 20
CONTOUR_POINTS_A_SIDE = 15
MARGIN = 1.25  # the view reaches this much farther than the search travelled, so that the start is inside it
LITTLE = 0.05  # a loss of this share of the gain on the start
LEGS = 8  # of the way from the start, over which the gain is shared out
WOBBLE = 1e-3  # of what a limited output changed from the start: a model errs by this much even without noise
Z_95 = 1.96
NUMBERS_AT_ONCE = 2**22  # in the points of one call of the model


class Slices:
    """`level` is the loss at the recommendation, and `sign` turns a loss into the user's value."""

    def __init__(self, space: Space, estimate: Estimate, model: Model, level: float, sign: float) -> None:
        self._space, self._model, self._level, self._sign = space, model, level, sign
        self._best = best = space.unwrap(space.from_user(space.to_user(estimate.best, whole=True)), estimate.best)
        self._start = space.unwrap(space.start, best)
        travel = (np.abs(self._start - best) / space.scale)[space.choices == 0].max(initial=0.0)
        doubt = 0.0 if estimate.half_width is None else np.nan_to_num(estimate.half_width, posinf=0.0)
        reach = np.maximum(MARGIN * max(travel, estimate.perturbation) * space.scale, 2 * doubt)
        reach = np.maximum(reach, 2 * space.spacing(best))
        self._reach = np.where(space.period > 0, space.period / 2, reach)
        self._way = self._waypoints()

    def profiles(self, coordinates: Iterable[int], gain: float | None, *, ranges: bool) -> list[Profile]:
        """`gain` is the measured one on the start. Without it, the model's serves."""
        axes = {i: self._axis(i, POINTS_A_SIDE) for i in coordinates}
        legs = {i: self._legs(i) for i in axes}
        moves: list[Move] = [(self._start, [], []), (self._best, [], [])]
        for i, axis in axes.items():
            moves += legs[i] + [(self._best, i, u) for u in axis]
        excess, deviation, allowed, limits = self._predict(moves)
        keeps_limits = _keep(limits)
        excess -= excess[1]
        profiles, row = [], 2
        for i, axis in axes.items():
            before, after = excess[row : (row := row + len(legs[i]))].reshape(-1, 2).sum(axis=0)
            passes = 2 if self._space.choices[i] else 1
            share = float((before - after) / passes / excess[0]) if excess[0] > 0 else None
            rows = slice(row, row := row + len(axis))
            along, doubt = np.where(allowed[rows], excess[rows], np.nan), Z_95 * deviation[rows]
            little = LITTLE * (gain or (excess[0] if excess[0] > 0 else np.nanmax(along, initial=0.0)))
            value = self._sign * (self._level + along)
            span = None
            if ranges and not self._space.choices[i]:
                ends = self._to_user(i, self._near_best(i, axis, np.where(keeps_limits[rows], along, np.nan), little))
                span = float(ends[0]), float(ends[1])
            x, parameter = self._to_user(i, axis), int(self._space.free[i])
            profiles.append(Profile(parameter, x, value, value - doubt, value + doubt, span, share))
        return profiles

    def contour(self, i: int, j: int, *, within_limits: bool) -> Contour:
        across, up = self._axis(i, CONTOUR_POINTS_A_SIDE), self._axis(j, CONTOUR_POINTS_A_SIDE)
        moves: list[Move] = [(self._best, [i, j], [u, v]) for v in up for u in across]
        excess, _, allowed, limits = self._predict([(self._start, [], []), (self._best, [], []), *moves])
        if within_limits:
            allowed &= _keep(limits)
        value = np.where(allowed, self._sign * (self._level + excess - excess[1]), np.nan)[2:]
        return Contour(self._to_user(i, across), self._to_user(j, up), value.reshape(len(up), len(across)))

    def _waypoints(self) -> list[Floats]:
        """The straight way from the start in equal legs. Halfway is one more leg, in which the choices switch."""
        start, best, unordered = self._start, self._best, self._space.choices > 0
        halves = ((start, range(LEGS // 2 + 1)), (best, range(LEGS // 2, LEGS + 1)))
        return [
            np.where(unordered, chosen, best if leg == LEGS else start + leg / LEGS * (best - start))
            for chosen, legs in halves
            for leg in legs
        ]

    def _legs(self, i: int) -> list[Move]:
        """Pairs of points whose differences add up to what a coordinate gains on the way from the start.

        In each leg the coordinates move one after another, so that their gains add up to the whole under any model.
        The order turns round from leg to leg, which splits an interaction evenly, as Aumann and Shapley's shares do.
        Choices have a single leg, so they pass it twice, once in each order.
        """
        legs = list(pairwise(self._way))
        switch = legs.pop(LEGS // 2)
        orders = (slice(i), slice(i + 1)), (slice(i + 1, None), slice(i, None))
        return [
            (origin, moved, end[moved])
            for (origin, end), order in zip([switch] * 2 if self._space.choices[i] else legs, cycle(orders))
            for moved in order
        ]

    def _axis(self, i: int, count: int) -> Floats:
        """The places to show along a coordinate, with the recommendation's among them."""
        space, best = self._space, self._best[i]
        if space.choices[i]:
            return np.arange(float(space.choices[i]))
        low, high = max(best - self._reach[i], space.lower[i]), min(best + self._reach[i], space.upper[i])
        axis = np.concatenate([np.linspace(low, best, count + 1), np.linspace(best, high, count + 1)])
        if space.integer[i]:
            axis = np.log(np.rint(np.exp(axis))) if space.log[i] else np.rint(axis)
        return np.unique(axis)

    def _near_best(self, i: int, axis: Floats, excess: Floats, little: float) -> Floats:
        """The ends of the stretch around the recommendation in which the excess stays little, and is not NaN."""
        centre = int(np.argmin(np.abs(axis - self._best[i])))
        lost = np.maximum(excess, 0.0)
        ends = []
        for side in (slice(centre, None, -1), slice(centre, None)):
            # On the right root the loss is straight, so a steep one is interpolated well.
            root = 1 / _power(lost[side])
            places, roots, level = axis[side], lost[side] ** root, little**root
            beyond = np.flatnonzero(~(roots[1:] <= level)) + 1
            last = beyond[0] - 1 if len(beyond) else len(places) - 1
            exact = len(beyond) and np.isfinite(roots[last : last + 2]).all() and not self._space.integer[i]
            ends.append(np.interp(level, roots[last : last + 2], places[last : last + 2]) if exact else places[last])
        return np.array(ends)

    def _predict(self, moves: list[Move]) -> tuple[Floats, Floats, Flags, Floats]:
        """The excess, its deviation, whether the constraints among parameters allow it, and the limits' excesses."""
        parts, size = [], max(NUMBERS_AT_ONCE // len(self._best), 1)
        for first in range(0, len(moves), size):
            points = np.array([origin for origin, _, _ in moves[first : first + size]])
            for point, (_, coordinates, values) in zip(points, moves[first : first + size], strict=True):
                point[coordinates] = values
            found = self._model(points)
            assert found is not None
            limits = points[:, :0].copy() if found.limits is None else found.limits
            parts.append([found.excess, found.deviation, (self._space.slack(points) >= -1e-9).all(axis=1), limits])
        excess, deviation, allowed, limits = map(np.concatenate, zip(*parts, strict=True))
        return excess, deviation, allowed, limits

    def _to_user(self, i: int, axis: Floats) -> Floats:
        """A periodic parameter's places run on past its bounds, so that they stay in order."""
        space, points = self._space, np.tile(self._best, (len(axis), 1))
        if space.period[i]:
            unwrapped: Floats = space.to_user(self._best)[space.free[i]] + axis - self._best[i]
            return unwrapped
        points[:, i] = axis
        return Space.to_user(space, points, whole=True)[:, space.free[i]]


def _keep(limits: Floats) -> Flags:
    """The points that keep the limits on outputs as well as the answer does. The start is first, the answer second."""
    keep: Flags = np.all(limits <= np.maximum(limits[1], 0.0) + WOBBLE * np.abs(limits[0] - limits[1]), axis=1)
    return keep


def _power(lost: Floats) -> float:
    """How the loss grows over equal steps from the answer: as a parabola, or straight from a bound or a limit."""
    return float(np.clip(np.log2(lost[2] / lost[1]), 1, 2)) if len(lost) > 2 and (lost[1:3] > 0).all() else 2.0
