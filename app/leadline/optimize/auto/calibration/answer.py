"""What a calibration says after a fit: the point, its intervals, and the outputs that are expected there."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.auto.calibration import uncertainty
from leadline.optimize.auto.calibration.model import Model
from leadline.optimize.auto.calibration.step import Step, Stepper
from leadline.optimize.auto.calibration.uncertainty import Directions
from leadline.optimize.method import Prediction

WHOLE_HESSIAN_UP_TO = 256  # parameters; beyond, only its diagonal is kept
TOGETHER = 256  # points that are predicted at once
TOO_FEW = "There have been too few runs to tell how closely the targets determine the parameters."
UNDETERMINED = "The targets do not determine the parameters that have no interval, as far as these runs can tell."
ROUGH = "The effect of some parameters is not yet measured well enough for an interval. More runs may give one."
AT_LIMIT = "A limit on an output binds, so the parameters depend on that limit's noise as well as on the targets."


@dataclass(frozen=True, slots=True)
class Answer:
    """In the region's units, with an entry for each parameter or for each of the method's columns."""

    point: Floats
    half_width: Floats | None
    no_interval: str | None
    undetermined: Ints | None
    inert: Ints
    gradient: Floats
    hessian: Floats
    columns: Floats
    errors: Floats
    noise: Floats
    prices: Floats
    odds: tuple[Floats, ...]  # for each parameter with choices


def summarize(
    stepper: Stepper, step: Step, curvature: Floats, directions: Directions, odds: dict[int, Floats]
) -> Answer:
    model, coordinates, shape = stepper.model, stepper.coordinates, stepper.frame.shape
    limits, ordered = model.limits, coordinates.ordered
    values, noise = model.value(step.offset[None])[0], np.sum(model.noise**2, axis=0)
    residuals, variances = values[limits:], model.variance(step.offset)
    # With fewer runs than parameters, most directions are unmeasured, which says nothing of the targets.
    measured = len(model.weights) > len(shape) + 2 or 2 * directions.determined.sum() > len(shape)
    widths = uncertainty.half_widths(stepper, step, curvature, directions)
    loose = directions.undetermined()
    reason = TOO_FEW if not measured else AT_LIMIT if step.prices.any() else None
    hessian = 2 * curvature / np.outer(shape, shape)
    if len(shape) <= WHOLE_HESSIAN_UP_TO:
        hessian = coordinates.scattered(coordinates.scattered(hessian).T)
    else:
        hessian = coordinates.scattered(hessian.diagonal())
    return Answer(
        point=step.point,
        half_width=None if reason else coordinates.scattered(widths, np.nan),
        no_interval=reason or (ROUGH if (np.isnan(widths) & ~loose).any() else UNDETERMINED if loose.any() else None),
        undetermined=ordered[loose] if measured else None,
        inert=ordered[directions.inert & measured],
        gradient=coordinates.scattered(2 * model.slopes[:, limits:] @ residuals / shape),
        hessian=hessian,
        columns=np.concatenate([[residuals @ residuals], values]),
        errors=_with_misfit(residuals, variances),
        noise=_with_misfit(residuals, noise),
        prices=step.prices,
        odds=tuple(odds.values()),
    )


def predict(model: Model, best: Floats, offsets: Floats) -> Prediction:
    """The misfit at these offsets less that at `best`. Its error allows for the level's and for the change's."""
    limits, knowledge = model.limits, model.knowledge
    at_best, scale, level = model.value(best[None])[0, limits:], model.scale[limits:], knowledge.variance(best[None])[0]
    excess, variance = np.empty(len(offsets)), np.empty(len(offsets))
    for rows in np.array_split(np.arange(len(offsets)), len(offsets) // TOGETHER + 1):
        values, change = model.value(offsets[rows])[:, limits:], knowledge.change_variance(best, offsets[rows])
        excess[rows] = np.sum(values**2, axis=1) - at_best @ at_best
        variance[rows] = 4 * level * (values - at_best) ** 2 @ scale + 4 * change * (values**2 @ scale)
        variance[rows] += change**2 * (scale.sum() ** 2 + 2 * scale @ scale)
    return Prediction(excess, np.sqrt(variance))


def _with_misfit(residuals: Floats, variances: Floats) -> Floats:
    """The deviation of the misfit and then of each output, from the outputs' variances."""
    own = variances[-len(residuals) :]
    return np.asarray(np.sqrt(np.concatenate([[4 * own @ residuals**2 + 2 * own @ own], variances])))
