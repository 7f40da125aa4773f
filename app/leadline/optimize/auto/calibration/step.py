"""The step: damped Gauss–Newton on the model, within a trust region, the bounds, the constraints and the limits.

It minimizes the misfit that the model expects, which is that of its mean plus its variance. So the step is damped
along directions whose slopes are uncertain, and it needs no gain.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.auto.calibration import newton
from leadline.optimize.auto.calibration.coordinates import Coordinates, Frame
from leadline.optimize.auto.calibration.model import Model
from leadline.optimize.auto.calibration.newton import Room

CAUTION = 0.25  # the weight of the variance; it is below 1, since a step is also a measurement
SAFETY = 3.0  # standard errors by which the step stays inside a limit
LEAST_MARGIN = 1e-5  # and this share of the range, so that a limit without noise is not broken by rounding
MOST_ITERATIONS = 8
AFFORDABLE = 3e9  # multiplications for all iterations
ENOUGH = 0.01  # a gain, as a share of the step's and of the misfit, that is not worth another iteration
FRACTIONS = np.array([0, *0.5 ** np.arange(7)])  # of an iteration's move, of which the best is taken
MOST_SWITCHES = 12  # other choices for which the ordered parameters are solved anew


@dataclass(frozen=True, slots=True)
class Step:
    point: Floats
    offset: Floats  # of the point, in the model's frame
    prices: Floats  # of the limits


def merit(values: Floats, prices: Floats) -> Floats:
    """The misfit, with each broken limit charged at twice its price. The outputs are on the last axis."""
    limits = len(prices)
    return np.asarray(np.sum(values[..., limits:] ** 2, axis=-1) + 2 * np.maximum(values[..., :limits], 0) @ prices)


class Stepper:
    def __init__(self, coordinates: Coordinates, frame: Frame, model: Model, width: float, trust: float) -> None:
        self.coordinates, self.frame, self.model = coordinates, frame, model
        region, space, shape = coordinates.region, coordinates.space, frame.shape
        below, above = region.step_limits(frame.centre, coordinates.scattered(width * shape))
        below = np.where(space.integer, region.lower - frame.centre, below)
        above = np.where(space.integer, region.upper - frame.centre, above)
        self.spacing = coordinates.spacing(frame.centre) / shape
        normals, slack = region.walls(frame.centre)
        rows = np.array([coordinates.padded(row, 0.0) for row in normals])
        self.room = Room(
            coordinates.padded(below, 0.0) / shape,
            coordinates.padded(above, 0.0) / shape,
            rows.reshape(-1, len(shape)) * shape,
            slack,
            trust,
        )
        errors = np.sqrt(model.variance(np.zeros(len(shape)))[: model.limits])
        self.margins = SAFETY * errors + LEAST_MARGIN * np.linalg.norm(model.slopes[:, : model.limits], axis=0)
        work = model.slopes.size * (len(model.weights) + len(shape))
        self.iterations = int(np.clip(AFFORDABLE / work, 1, MOST_ITERATIONS))

    def find(self) -> tuple[Step, dict[int, Floats]]:
        """The best step, and for each parameter with choices, the chance that each is the best."""
        best = self._with_choices_of(self.frame.centre)
        if not len(self.coordinates.unordered):
            return best, {}
        coordinates, centre = self.coordinates, self.frame.centre
        switches = [(i, k) for i in coordinates.unordered.tolist() for k in range(coordinates.space.choices[i])]
        points = [coordinates.with_choice(best.point, i, k) for i, k in switches]
        steps = [Step(point, self.frame.local(coordinates, point), best.prices) for point in points]
        for index in np.argsort(self._expected(steps), kind="stable")[:MOST_SWITCHES]:
            if switches[index][1] != coordinates.choice(centre, switches[index][0]):
                steps[index] = self._with_choices_of(coordinates.with_choice(centre, *switches[index]))
        return steps[int(np.argmin(self._expected(steps)))], self._odds(switches, steps)

    def at(self, offset: Floats, prices: Floats, like: Floats) -> Step:
        """The step to the nearest admissible point with the choices of `like`."""
        coordinates, frame = self.coordinates, self.frame
        point = frame.centre + coordinates.scattered(offset * frame.shape)
        point = coordinates.region.land(point, coordinates.scattered(np.abs(offset * frame.shape)))
        point[coordinates.unordered] = like[coordinates.unordered]
        point = coordinates.region.whole(point)
        return Step(point, frame.local(coordinates, point), prices)

    def _with_choices_of(self, point: Floats) -> Step:
        """Integers are first treated as real. The others are then solved for them rounded, and for them unchanged."""
        fixed = self.frame.local(self.coordinates, point)
        is_choice = np.arange(len(fixed)) >= len(self.coordinates.ordered)
        room = _pinned(self.room, is_choice, fixed)
        if not self.spacing.any():
            return self.at(*self._descend(room, fixed), point)
        one_notch = max(room.trust, self.spacing.max() / np.sqrt(len(fixed)))
        rounded = self.at(*self._descend(replace(room, trust=one_notch), fixed), point).offset
        whole = is_choice | (self.spacing > 0)
        steps = [
            self.at(*self._descend(_pinned(room, whole, each), np.where(whole, each, 0.0)), point)
            for each in (fixed, rounded)
        ]
        return steps[int(np.argmin(self._expected(steps)))]

    def _descend(self, room: Room, first: Floats) -> tuple[Floats, Floats]:
        """Gauss–Newton with a line search. One full move may go uphill, which lets it follow a curved valley."""
        model, limits, doubt = self.model, self.model.limits, CAUTION * self.model.doubt
        best, offset, bend, patient = first, first, np.zeros_like(doubt), True
        for left in reversed(range(self.iterations)):
            jacobian = model.jacobian(offset)
            level = model.value(offset[None])[0] - offset @ jacobian  # of the tangent, at the centre
            slopes = jacobian[:, limits:]
            curvature, gradient = slopes @ slopes.T + doubt + bend, slopes @ level[limits:] - bend @ offset
            aim, prices = newton.minimize(
                curvature, gradient, room, jacobian[:, :limits].T, level[:limits] + self.margins
            )
            trials = best + np.outer(FRACTIONS, aim - best)
            merits = self._merits(trials, prices)
            best = trials[np.argmin(merits)]
            if not left or abs(merits[0] - merits[1]) <= ENOUGH * min(merits.min(), np.sum((best @ slopes) ** 2)):
                break
            offset, patient = (aim, False) if patient and np.argmin(merits) != 1 else (best, True)
            # Residuals that no step removes add their own curvature, which plain Gauss–Newton leaves out.
            roots, axes = np.linalg.eigh(model.hessian(np.concatenate([prices / 2, (level + aim @ jacobian)[limits:]])))
            bend = (axes * np.maximum(roots, 0)) @ axes.T
        return best, prices

    def _merits(self, offsets: Floats, prices: Floats) -> Floats:
        values = self.model.value(offsets)
        values[:, : len(prices)] += self.margins
        return np.asarray(merit(values, prices) + CAUTION * np.sum(offsets @ self.model.doubt * offsets, axis=1))

    def _expected(self, steps: list[Step]) -> Floats:
        return self._merits(np.array([step.offset for step in steps]), np.max([step.prices for step in steps], axis=0))

    def _odds(self, switches: list[tuple[int, int]], steps: list[Step]) -> dict[int, Floats]:
        """Each choice's chance to beat the best of its rivals, with the merits taken as normal and independent."""
        model, offsets = self.model, np.array([step.offset for step in steps])
        values, scale = model.value(offsets), model.scale[model.limits :]
        spread = model.knowledge.variance(offsets)
        variances = 4 * spread * (values[:, model.limits :] ** 2 @ scale) + 2 * spread**2 * (scale @ scale) + 1e-300
        merits, odds = merit(values, np.max([step.prices for step in steps], axis=0)), {}
        for parameter in self.coordinates.unordered.tolist():
            own = np.array([i == parameter for i, _ in switches])
            order = np.argsort(merits[own], kind="stable")
            rival = np.where(np.arange(own.sum()) == order[0], order[1], order[0])
            chances = ndtr((merits[own][rival] - merits[own]) / np.sqrt(variances[own] + variances[own][rival]))
            odds[parameter] = chances / chances.sum()
        return odds


def _pinned(room: Room, entries: Flags, values: Floats) -> Room:
    return replace(room, lower=np.where(entries, values, room.lower), upper=np.where(entries, values, room.upper))
