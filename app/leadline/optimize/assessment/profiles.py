"""The method's model along one parameter or two, with the others held at the recommendation."""

from collections.abc import Callable, Iterable

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.report import Contour, Profile
from leadline.optimize.method import Estimate, Prediction
from leadline.optimize.problem.space import Space

Model = Callable[[Floats], Prediction | None]
Move = tuple[Floats, dict[int, float]]  # a point, and the coordinates to change in it

POINTS_A_SIDE = 20
CONTOUR_POINTS_A_SIDE = 15
MARGIN = 1.25  # the view reaches this much farther than the search travelled, so that the start is inside it
LITTLE = 0.05  # a loss of this share of the gain on the start
LEGS = 8  # of the way from the start, over which the gain is shared out
Z_95 = 1.96
NUMBERS_AT_ONCE = 2**22  # in the points of one call of the model


class Slices:
    """`level` is the loss at the recommendation, and `sign` turns a loss into the user's value."""

    def __init__(
        self, space: Space, estimate: Estimate, model: Model, level: float, sign: float, *, limited: bool
    ) -> None:
        self._space, self._model, self._level, self._sign = space, model, level, sign
        self._limited = limited
        self._best = best = space.unwrap(space.from_user(space.to_user(estimate.best, whole=True)), estimate.best)
        self._start = space.unwrap(space.start, best)
        travel = (np.abs(self._start - best) / space.scale)[space.choices == 0].max(initial=0.0)
        doubt = 0.0 if estimate.half_width is None else np.nan_to_num(estimate.half_width, posinf=0.0)
        reach = np.maximum(MARGIN * max(travel, estimate.perturbation) * space.scale, 2 * doubt)
        reach = np.maximum(reach, 2 * space.spacing(best))
        self._reach = np.where(space.period > 0, space.period / 2, reach)

    def profiles(self, coordinates: Iterable[int], gain: float | None) -> list[Profile]:
        """`gain` is the measured one on the start. Without it, the model's serves."""
        axes = {i: self._axis(i, POINTS_A_SIDE) for i in coordinates}
        legs = {i: self._legs(i) for i in axes}
        moves: list[Move] = [(self._start, {}), (self._best, {})]
        for i, axis in axes.items():
            moves += legs[i] + [(self._best, {i: u}) for u in axis]
        excess, deviation, allowed = self._predict(moves)
        excess -= excess[1]
        profiles, row = [], 2
        for i, axis in axes.items():
            before, after = excess[row : (row := row + len(legs[i]))].reshape(-1, 2).sum(axis=0)
            share = float((before - after) / excess[0]) if excess[0] > 0 else None
            rows = slice(row, row := row + len(axis))
            along, doubt = np.where(allowed[rows], excess[rows], np.nan), Z_95 * deviation[rows]
            little = LITTLE * (gain or (excess[0] if excess[0] > 0 else np.nanmax(along, initial=0.0)))
            value = self._sign * (self._level + along)
            ends = None if self._space.choices[i] else self._to_user(i, self._near_best(i, axis, along, little))
            span = None if ends is None else (float(ends[0]), float(ends[1]))
            x, parameter = self._to_user(i, axis), int(self._space.free[i])
            profiles.append(Profile(parameter, x, value, value - doubt, value + doubt, span, share))
        return profiles

    def contour(self, i: int, j: int) -> Contour:
        across, up = self._axis(i, CONTOUR_POINTS_A_SIDE), self._axis(j, CONTOUR_POINTS_A_SIDE)
        excess, _, allowed = self._predict(
            [(self._best, {})] + [(self._best, {i: u, j: v}) for v in up for u in across]
        )
        value = np.where(allowed, self._sign * (self._level + excess - excess[0]), np.nan)[1:]
        return Contour(self._to_user(i, across), self._to_user(j, up), value.reshape(len(up), len(across)))

    def _legs(self, i: int) -> list[Move]:
        """Pairs of points whose differences add up to what a coordinate gains on the straight way from the start.

        These are Aumann and Shapley's shares, which add up to the whole. A choice switches halfway.
        """
        start, best, unordered = self._start, self._best, self._space.choices > 0
        count = 1 if unordered[i] else LEGS
        legs: list[Move] = []
        for leg in range(count):
            middle = (leg + 0.5) / count
            point = np.where(unordered, start if middle < 0.5 else best, start + middle * (best - start))
            legs += [(point, {i: start[i] + end / count * (best[i] - start[i])}) for end in (leg, leg + 1)]
        return legs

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
        """The ends of the stretch around the recommendation in which the excess stays little."""
        centre = int(np.argmin(np.abs(axis - self._best[i])))
        # Under limits on outputs, a point that is clearly better than the answer must break one.
        lost = np.abs(excess) if self._limited else np.maximum(excess, 0.0)
        ends = []
        for side in (slice(centre, None, -1), slice(centre, None)):
            # On roots a parabola is straight, so a steep one is interpolated well.
            places, roots = axis[side], np.sqrt(lost[side])
            beyond = np.flatnonzero(~(roots[1:] <= np.sqrt(little))) + 1
            last = beyond[0] - 1 if len(beyond) else len(places) - 1
            exact = len(beyond) and np.isfinite(roots[last : last + 2]).all() and not self._space.integer[i]
            ends.append(
                np.interp(np.sqrt(little), roots[last : last + 2], places[last : last + 2]) if exact else places[last]
            )
        return np.array(ends)

    def _predict(self, moves: list[Move]) -> tuple[Floats, Floats, Floats]:
        """The excess, its deviation, and whether the constraints allow it."""
        parts, size = [], max(NUMBERS_AT_ONCE // len(self._best), 1)
        for first in range(0, len(moves), size):
            points = np.array([origin for origin, _ in moves[first : first + size]])
            for point, (_, changes) in zip(points, moves[first : first + size], strict=True):
                point[list(changes)] = list(changes.values())
            found = self._model(points)
            assert found is not None
            parts.append([found.excess, found.deviation, (self._space.slack(points) >= -1e-9).all(axis=1)])
        excess, deviation, allowed = np.concatenate(parts, axis=1)
        return excess, deviation, allowed

    def _to_user(self, i: int, axis: Floats) -> Floats:
        """A periodic parameter's places run on past its bounds, so that they stay in order."""
        space, points = self._space, np.tile(self._best, (len(axis), 1))
        if space.period[i]:
            unwrapped: Floats = space.to_user(self._best)[space.free[i]] + axis - self._best[i]
            return unwrapped
        points[:, i] = axis
        return Space.to_user(space, points, whole=True)[:, space.free[i]]
