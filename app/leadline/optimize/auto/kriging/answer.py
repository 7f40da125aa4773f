"""From the model's least point to a recommendation, with its level and the noise around it."""

from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize.arrays import Floats, Ints, Random
from leadline.optimize.auto import reasons
from leadline.optimize.auto.failures import Hazard
from leadline.optimize.auto.kriging import uncertainty
from leadline.optimize.auto.kriging.model import Curvature, Model
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.shrinkage import toward_start

WILD = 20.0  # the noise's deviation over its usual size, beyond which it consists of rare events
KNOWN = 1e-4  # the relative error at which a Hessian needs no better measurement
IN_REACH = 5.0  # in the model's frame: it can compare points this far apart


@dataclass(frozen=True, slots=True)
class Hessian:
    matrix: Floats
    doubt: float  # relative to its size
    point: Floats
    spread: Floats  # of the runs that measured it


@dataclass(frozen=True, slots=True)
class Answer:
    """Its values are readings."""

    best: Floats
    level: float | None = None
    error: float = 0.0  # of the level
    noise: float = 0.0  # of a run near `best`
    wild: bool = False  # whether a few large values make up most of it
    proven: bool = False  # whether chance could not explain the gain on the search's origin
    gradient: Floats | None = None
    hessian: Hessian | None = None
    odds: tuple[Floats, ...] = ()  # for each parameter with choices
    inert: Ints | None = None
    half_width: Floats | None = None
    reason: str | None = reasons.NO_MODEL  # for a missing interval


def find_answer(
    model: Model, region: Region, best: Floats, least: Floats, curvature: Curvature, last: Answer, random: Random
) -> Answer:
    """Without intervals. `best` is the point to recommend, and `least` the model's least point."""
    frame, ordered = model.frame, model.frame.ordered
    mean, covariance = model.joint(best)
    (level,), (unit,) = model.readings(mean)
    # The warp and the noise that grows with height make little of rare large values. Their own size shows here.
    nearer = model.runs.take(slice(max(len(model.runs) // 3, 1)))
    expected, units = model.readings(model.mean(nearer.points))
    misses = np.clip((nearer.readings - expected) / np.maximum(units, unit), -1e100, 1e100)
    noise = float(np.sqrt(max(model.noise(mean, np.zeros(1))[0], np.mean(misses**2))))
    gradient = np.zeros(len(best))
    gradient[ordered] = unit * model.slopes(least)[1][0] @ frame.inverse
    return Answer(
        best,
        float(level),
        error=float(unit * np.sqrt(max(covariance[0, 0], 0.0))),
        noise=float(unit * noise),
        wild=bool(noise > WILD * np.median(np.abs(misses - np.median(misses)))),
        gradient=gradient,
        hessian=_hessian(model, least, curvature, float(unit), last.hessian),
        odds=uncertainty.choice_odds(model, region, best, random),
        inert=last.inert,
        reason=reasons.TRAVELLING,
    )


def with_intervals(
    answer: Answer, model: Model, region: Region, hazard: Hazard, least: Floats, noiseless: bool
) -> Answer:
    noise = answer.noise / float(model.readings(model.mean(answer.best))[1][0])
    inert = answer.inert
    if not (noiseless and inert is not None and len(inert)):  # else rounding errors would pass for an effect in the end
        inert = uncertainty.find_inert(model, region, least, noise, inert)
    if len(hazard.walls(answer.best)[1]):
        return replace(answer, inert=inert, half_width=None, reason=reasons.FAILURES)
    half_width = np.full(len(least), np.nan)
    half_width[model.frame.ordered], reason = uncertainty.half_widths(model, region, least, noise, inert)
    half_width += np.abs(answer.best - least)
    if reason == reasons.FLAT and answer.half_width is not None:  # probes that close in lose the curvature in rounding
        half_width = np.fmin(half_width, answer.half_width)
        half_width[[] if inert is None else inert] = np.nan
        reason = reason if np.isnan(half_width).any() else None
    return replace(answer, inert=inert, half_width=half_width, reason=reason)


def at_record(answer: Answer, last: Answer, point: Floats, reading: float) -> Answer:
    """Without noise, the lowest run is the answer, whatever the model expects. Its intervals last while it stays."""
    answer = replace(answer, best=point, level=reading, error=0.0)
    if last.half_width is None or (np.abs(point - last.best) > last.half_width).any():
        return answer
    return replace(answer, half_width=last.half_width + np.abs(point - last.best), reason=last.reason)


def shrunk(model: Model, region: Region, least: Floats, curvature: Curvature) -> Floats:
    """The least point, less the moves from the start that noise could explain. It needs three free parameters."""
    if len(least) < 3 or region.space.integer.any() or region.space.constrained or not region.room(least).all():
        return least
    return region.project(toward_start(least, uncertainty.covariance(model, least, curvature)))


def believed(
    model: Model, hazard: Hazard, region: Region, runs: Floats, least: Floats, origin: Floats
) -> tuple[Floats, bool]:
    """The least point, as far as chance cannot explain its lead on the best of `runs` and on the search's origin.

    Also whether its lead on the origin is beyond doubt.
    """
    if not len(runs):
        return least, False
    run, credit = runs[model.mean(runs).argmin()], 1.0
    gain, error = model.gain(run, least)
    if hazard.is_near(least):
        least = run
    elif gain < error / 2 and np.array_equal(run[region.space.integer], least[region.space.integer]):
        least = (run + least) / 2
    if model.frame.sites(origin).radius2[0] < IN_REACH**2:
        gain, error = model.gain(origin, least)
        # N slopes that are fitted to pure noise gain about √N standard errors.
        credit = np.clip((gain / (error + 1e-300) - 0.7 * np.sqrt(len(least) + 2)) / np.sqrt(len(least) / 2), 0, 1)
    if credit < 1:
        least = origin + np.where(model.frame.ordered, credit, np.ceil(credit)) * (least - origin)
    return region.whole(least), bool(credit == 1)


def _hessian(model: Model, least: Floats, curvature: Curvature, unit: float, last: Hessian | None) -> Hessian:
    """One that was measured better stays while the answer does: probes that close in lose it in rounding errors."""
    frame, ordered = model.frame, model.frame.ordered
    doubt = float(np.max(curvature.doubt / curvature.safe, initial=0.0))
    if last and last.doubt < max(doubt, KNOWN) and (np.abs(least - last.point) <= 0.01 * last.spread).all():
        return last
    matrix, spread = np.zeros((len(least),) * 2), np.zeros(len(least))
    axes = frame.inverse.T @ curvature.axes
    matrix[np.ix_(ordered, ordered)] = unit * (axes * curvature.values) @ axes.T
    spread[ordered] = np.linalg.norm(frame.shape, axis=1)
    return Hessian(matrix, doubt, least, spread)
