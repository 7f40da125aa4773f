"""Which parameters the targets determine, how closely, and the way back to the start for the others."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.auto.calibration import newton
from leadline.optimize.auto.calibration.covariance import NOISE
from leadline.optimize.auto.calibration.slopes import TINY
from leadline.optimize.auto.calibration.step import SAFETY, Step, Stepper, merit

FAINT = 1e-13  # of the largest curvature, which is rounding error
VAGUE = 0.5  # an interval that reaches this share of the range to each side says nothing
INVOLVED = 0.2  # a parameter is undetermined if it has this share of an undetermined direction
INDIFFERENT = 2.0  # fits are equal if they differ by this many times the misfit that the model's errors cost
SMALL_GAIN = 0.02  # or by this share of the step's gain
RETURNS = 0.5 ** np.arange(8)  # shares of the way back to the start, of which the largest equal one is taken
WEAK = 1e-2  # of the strongest direction's effect on the misfit
CHANCE = 3.0  # standard errors by which slopes must differ from zero
UNCHANGED = 2.5  # a squared change in the outputs says nothing, up to this many times its variance
MOST_FORGONE = 0.2  # of the misfit: the answer takes a larger gain even if it may be chance
UNLIMITED = 1e6  # as a trust region
STIFF = 1e6  # of the pull toward the start, relative to the curvature against it


@dataclass(frozen=True, slots=True)
class Directions:
    """The eigenvectors of JᵀJ over the ordered parameters, in the region's units."""

    axes: Floats  # as columns
    curvatures: Floats
    errors: Floats  # rows whose outer products add up to the covariance of the answer along the axes
    determined: Flags  # for each axis
    loose: Flags  # for each axis: whether it is known to be undetermined, and not just measured too roughly
    inert: Flags  # for each parameter: whether no output responds to it

    def undetermined(self) -> Flags:
        """For each parameter: whether it takes part in a loose direction."""
        return np.asarray(np.linalg.norm(self.axes[:, self.loose], axis=1) >= INVOLVED)


def analyse(stepper: Stepper, step: Step, curvature: Floats) -> Directions:
    """A direction is determined if its slopes exceed their own errors, and noise leaves it a useful interval."""
    model, coordinates = stepper.model, stepper.coordinates
    size, limits = len(coordinates.ordered), model.limits
    shape = stepper.frame.shape[:size]
    curvature, doubt = (each[:size, :size] / np.outer(shape, shape) for each in (curvature, model.doubt))
    scale = model.scale[limits:] / model.scale[limits:].sum()
    chance = (1 + CHANCE * np.sqrt(scale @ scale)) ** 2  # how far noise alone can lift a curvature above its variance
    faint = FAINT * curvature.diagonal().max(initial=0.0)
    inert = curvature.diagonal() <= chance * doubt.diagonal() + faint
    curvatures, axes = np.zeros(size), np.eye(size)
    curvatures[~inert], axes[np.ix_(~inert, ~inert)] = np.linalg.eigh(curvature[~inert][:, ~inert])
    along = axes.T @ doubt @ axes
    determined = curvatures > chance * along.diagonal() + faint

    # The answer moves by (JᵀJ)⁻¹·(Jᵀ·δr + δJᵀ·r). The outputs' errors are correlated as their noise is.
    inverse = np.where(determined, 1 / np.where(determined, curvatures, 1.0), 0.0)
    noise = model.noise[:, limits:] / np.sqrt(model.knowledge.kernel.variances[NOISE].sum())
    variance = model.knowledge.variance(step.offset[None])[0]
    from_level = np.sqrt(variance) * (noise @ model.slopes[:size, limits:].T / shape) @ axes
    residuals = model.value(step.offset[None])[0, limits:]
    from_slopes = np.sum((noise @ residuals) ** 2) * along.diagonal().clip(min=0) / model.scale[limits:].sum()
    errors = np.vstack([from_level, np.diag(np.sqrt(from_slopes))]) * inverse
    extent = np.abs(axes.T) ** 2 @ _extents(stepper, step)
    determined &= 2 * np.linalg.norm(errors, axis=0) < VAGUE * extent
    at_most = (curvatures + along.diagonal()) * (VAGUE * extent) ** 2
    negligible = max(model.run_noise, WEAK * at_most.max(initial=0.0), FAINT * model.misfit, np.sqrt(TINY))
    loose = ~determined & (at_most <= negligible)
    inert &= loose
    return Directions(axes, curvatures, errors * determined, determined, loose, inert)


def toward_start(stepper: Stepper, step: Step, curvature: Floats, directions: Directions, resolution: float) -> Step:
    """Among equal fits, the one nearest the start: the step goes back along the directions that are not determined."""
    if not directions.loose.any():
        return step
    back = _way_back(stepper, step, curvature, directions.axes[:, directions.loose], stepper.room.trust)
    offsets = step.offset + np.outer(RETURNS, back)
    equal = np.flatnonzero(_losses(stepper, step, offsets, resolution) <= 0)
    return _returned(stepper, step, offsets[equal[0]], directions.inert & (equal[0] == 0)) if len(equal) else step


def recommended(stepper: Stepper, step: Step, curvature: Floats, directions: Directions, resolution: float) -> Step:
    """The step's end, taken all the way back along the loose directions, or else the inert ones, if it fits as well.

    Where a misfit remains, a slope that is only error seems to promise a gain: its product with the residuals. The
    search follows such gains, since on the floor of a flat valley they are real. The answer waits for evidence.
    """
    model = stepper.model
    for chosen in (directions.loose, directions.inert):
        if not chosen.any():
            break
        back = _way_back(stepper, step, curvature, directions.axes[:, chosen], UNLIMITED)
        here, there = model.value(step.offset + np.outer([0, 1], back))[:, model.limits :]
        doubt, scale = max(float(back @ model.doubt @ back), 0.0), model.scale[model.limits :]
        by_chance = min(CHANCE * 2 * np.sqrt(doubt * (scale / scale.sum() @ here**2)), MOST_FORGONE * (here @ here))
        unchanged = np.sum((there - here) ** 2) <= UNCHANGED * doubt + resolution
        equal = _losses(stepper, step, step.offset + back[None], resolution)[0] <= (by_chance if unchanged else 0.0)
        if equal and _keeps_limits(stepper, step.offset + back):
            return _returned(stepper, step, step.offset + back, directions.inert)
    return step


def _keeps_limits(stepper: Stepper, offset: Floats) -> bool:
    """With a margin for the model's error there, since no run will check this point."""
    model = stepper.model
    return bool((model.value(offset[None])[0] + SAFETY * np.sqrt(model.variance(offset)) <= 0)[: model.limits].all())


def _way_back(stepper: Stepper, step: Step, curvature: Floats, axes: Floats, trust: float) -> Floats:
    """The move that undoes the step's distance from the start along these axes, and changes the fit least."""
    loose = np.zeros((len(step.offset), axes.shape[1]))
    loose[: len(axes)] = axes
    away = stepper.coordinates.offsets(step.point, np.zeros(len(step.point))) @ loose
    loose *= stepper.frame.shape[:, None]
    curvature = curvature + stepper.model.doubt
    stiffness = STIFF * np.sum(loose * (curvature @ loose)) / np.sum((loose.T @ loose) ** 2)
    stiffness += 1e-9 * curvature.diagonal().max()
    return _move(stepper, step, curvature + stiffness * loose @ loose.T, stiffness * loose @ away, trust)


def _losses(stepper: Stepper, step: Step, offsets: Floats, resolution: float) -> Floats:
    """How much worse than the step's end each offset is expected to fit, beyond what counts as equal."""
    model, offsets = stepper.model, np.vstack([step.offset, offsets])
    merits = merit(model.value(offsets), step.prices) + np.sum(offsets @ model.doubt * offsets, axis=1)
    unsure = model.variance(step.offset)[model.limits :]
    errors = min(unsure.sum(), 2 * model.run_noise / len(model.noise)) * min(1.0, len(step.offset) / len(unsure))
    gain = max(float(merit(model.level, step.prices)) - merits[0], 0.0)
    return np.asarray(merits[1:] - merits[0] - (INDIFFERENT * errors + resolution + SMALL_GAIN * gain))


def _returned(stepper: Stepper, step: Step, offset: Floats, home: Flags) -> Step:
    """The parameters that have come `home` are at their start to the last digit."""
    coordinates, point = stepper.coordinates, stepper.at(offset, step.prices, step.point).point
    if home.any():
        which = coordinates.ordered[home]
        near = np.abs(point[which]) <= 1e-3 * np.abs(step.point[which]) + 1e-6
        point[which] = np.where(near, 0.0, point[which])
        point = coordinates.region.whole(point)
    return Step(point, stepper.frame.local(coordinates, point), step.prices)


def half_widths(stepper: Stepper, step: Step, curvature: Floats, directions: Directions) -> Floats:
    """Of the 95% interval of each ordered parameter, in the region's units, and NaN where it is undetermined.

    It allows for noise, for the way that a damped step has still to go, and for the undetermined directions.
    """
    model, axes, size = stepper.model, directions.axes, len(directions.axes)
    shape, extents = stepper.frame.shape, _extents(stepper, step)
    loose = np.zeros((len(shape), int(np.sum(~directions.determined))))
    loose[:size] = axes[:, ~directions.determined] * shape[:size, None]
    held = curvature + curvature.diagonal().max() * loose @ loose.T
    values, jacobian = model.value(step.offset[None])[0], model.jacobian(step.offset)
    to_go = (
        _move(stepper, step, held, jacobian[:, model.limits :] @ values[model.limits :], UNLIMITED)[:size]
        * shape[:size]
    )
    involved = np.linalg.norm(axes[:, ~directions.determined], axis=1)
    deviations = np.linalg.norm(directions.errors @ axes.T, axis=0)
    widths = np.hypot(stdtrit(model.noise_freedom, 0.975) * deviations, VAGUE * involved * extents) + np.abs(to_go)
    return np.where((involved < INVOLVED) & (widths < VAGUE * extents), widths, np.nan)


def _move(stepper: Stepper, step: Step, curvature: Floats, gradient: Floats, trust: float) -> Floats:
    """The best move from the step's end for this quadratic. Integers and choices stay, and limits get no worse."""
    model, room, offset = stepper.model, stepper.room, step.offset
    stays = (stepper.spacing > 0) | (room.lower == room.upper)
    lower, upper = np.minimum(room.lower - offset, 0.0), np.maximum(room.upper - offset, 0.0)
    room = replace(room, lower=np.where(stays, 0.0, lower), upper=np.where(stays, 0.0, upper), trust=trust)
    room = replace(room, slack=np.maximum(room.slack - room.rows @ offset, 0.0))
    excess = np.minimum(model.value(offset[None])[0, : model.limits] + stepper.margins, 0.0)
    return newton.minimize(curvature, gradient, room, model.slopes[:, : model.limits].T, excess)[0]


def _extents(stepper: Stepper, step: Step) -> Floats:
    """The range of each ordered parameter. Without bounds it is a few times the parameter's size."""
    region = stepper.coordinates.region
    return np.where(region.bounded, 1.0, region.widest(step.point))[stepper.coordinates.ordered]
