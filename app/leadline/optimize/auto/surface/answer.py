"""From the model's least point to a recommendation."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.auto import reasons
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.shrinkage import toward_start
from leadline.optimize.auto.surface.diagnosis import Diagnosis
from leadline.optimize.auto.surface.model import Model
from leadline.optimize.auto.surface.step import Step, size
from leadline.optimize.auto.surface.uncertainty import Uncertainty, find_inert

AVERAGE = 0.5  # the weight of a new iterate that is no measurable gain on the last
KINK = 1.5  # a loss that grows by a lower power of the distance is not smooth at its least point
QUANTILE = 2.4  # above 1.96, for what the priors and the weights took from the same data


@dataclass(frozen=True, slots=True)
class Answer:
    mean: Floats  # of the latest iterates
    best: Floats
    half_width: Floats | None = None
    inert: Ints | None = None
    reason: str | None = reasons.NO_MODEL  # for a missing interval
    proven: bool = False  # whether a fit has ever shown a clear gain on the start


def find_answer(model: Model, step: Step, found: Diagnosis, region: Region, last: Answer, trust: float) -> Answer:
    frame, inert = model.frame, find_inert(model, step, last.inert)
    if step.at_boundary:
        # The failure boundary is only an estimate, so the answer is a point at which the simulator has been run.
        return Answer(frame.centre, _whole(model, region, frame.centre), None, inert, reasons.FAILURES, last.proven)
    gain, doubt = model.gain(np.zeros_like(step.z), step.z)
    settled = gain < 2 * doubt and step.length < 0.3
    mean = last.mean + AVERAGE * (step.iterate - last.mean) if settled else step.iterate
    mean = np.where(step.pressed, step.iterate, mean)
    progress = _progress(model, mean)
    proven = last.proven or progress > 4
    # Until some progress is proven, and while the probes still reach the start, little of the way is believed.
    doubtful = not proven and progress < 2 and size(frame.local(np.zeros_like(mean))) < 2
    credit = 1 - 1 / max(progress, 1.0) if doubtful else 1.0
    if step.length > 0.9 * trust or doubtful:
        reason = reasons.UNPROVEN if doubtful else reasons.TRAVELLING
        return Answer(mean, _whole(model, region, credit * mean), None, inert, reason, proven)
    if len(step.walls) > step.pressed.sum():
        return Answer(mean, _whole(model, region, mean), None, inert, reasons.ON_BOUND, proven)

    uncertainty = Uncertainty(model, step)
    best = region.project(toward_start(mean, uncertainty.covariance()))
    best = _whole(model, region, np.where(uncertainty.held, mean, best))
    if found.growth_power < KINK and found.true_share < 0.25 and not step.pressed.any():
        return Answer(mean, best, None, inert, reasons.NOT_SMOOTH, proven)
    half_width = (
        QUANTILE * uncertainty.deviations() + uncertainty.bias() + np.abs(best - step.iterate) + 1e-6 * frame.spread
    )
    half_width[inert] = np.nan
    missing = np.isnan(half_width)
    reason = reasons.FLAT if missing[~uncertainty.held].any() else reasons.ON_BOUND
    return Answer(mean, best, half_width, inert, reason if missing.any() else None, proven)


def _progress(model: Model, point: Floats) -> float:
    """The squared gain on the start, over what chance gives. N slopes fitted to pure noise gain √N deviations."""
    gain, doubt = model.gain(model.frame.local(np.zeros(len(point))), model.frame.local(point))
    return float(np.square(max(gain, 0.0) / (doubt + 1e-100)) / (len(point) + 2))


def _whole(model: Model, region: Region, point: Floats) -> Floats:
    """Rounds the integers one by one, the stiffest first, and lets the other parameters make up for each."""
    space, shape = region.space, model.frame.shape
    if not space.integer.any():
        return point
    give = shape @ model.smooth.matrix(1 / model.smooth.safe) @ shape.T
    order = np.argsort(give.diagonal() / region.narrowest(point) ** 2, kind="stable")
    least = 1e-9 * give.diagonal()
    for i in order[space.integer[order]]:
        whole = region.whole(point)
        response = give[i] / give[i, i] if give[i, i] > least[i] else np.zeros(len(point))
        response[i] = 1
        point = region.project(point + response * (whole[i] - point[i]))
        give = give - np.outer(response, give[i])
    return point
