"""What the model says of its least point: its level, how well it is known, and which choices are likely the best."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Ints, Random
from leadline.optimize.auto import reasons
from leadline.optimize.auto.failures import Hazard
from leadline.optimize.auto.kriging import probes
from leadline.optimize.auto.kriging.model import Curvature, Model
from leadline.optimize.auto.region import Region

QUANTILE = 2.6  # above 1.96, since the hyperparameters come from the same few runs
CLEAR = 2.5  # standard errors by which a curvature must be positive
SHARP = 0.1  # in the model's frame: the radius across which slopes and the Hessian at the answer are taken
KINK = 2.0  # a curvature that changes by this factor between two radii is no smooth optimum's
RIVALS, DRAWS = 120, 400  # points and samples from which the choices' chances are judged


@dataclass(frozen=True, slots=True)
class Answer:
    """Its values are readings."""

    best: Floats
    level: float | None = None
    error: float = 0.0  # of the level
    noise: float = 0.0  # of a run near `best`, without what its seed adds to all runs
    half_width: Floats | None = None
    reason: str | None = reasons.NO_MODEL  # for a missing interval
    inert: Ints | None = None
    gradient: Floats | None = None
    hessian: Floats | None = None
    odds: tuple[Floats, ...] = ()  # for each parameter with choices


def believed(model: Model, hazard: Hazard, region: Region, known: Floats, least: Floats, origin: Floats) -> Floats:
    """The least point, unless chance could explain its lead on the best run, or on the point where the search began."""
    if not len(known):
        return least
    run = known[model.mean(known).argmin()]
    gain, error = model.gain(run, least)
    if hazard.is_near(least):
        least = run
    elif gain < error / 2 and np.array_equal(run[region.space.integer], least[region.space.integer]):
        least = (run + least) / 2
    if model.frame.sites(origin).radius2[0] < 9 and (known == origin).all(axis=1).any():
        gain, error = model.gain(origin, least)
        if gain < 1.5 * error:
            return origin
    return region.whole(least)


def describe(
    model: Model, region: Region, hazard: Hazard, best: Floats, least: Floats, travelling: bool, random: Random
) -> Answer:
    frame, ordered, n = model.frame, model.frame.ordered, len(best)
    mean, covariance = model.joint(best)
    (level,), (unit,) = model.readings(mean)
    neighbour = frame.sites(frame.moved(best, np.eye(2, len(frame.shape), 0) * [[0.5], [0.0]]))
    seeded = np.broadcast_to(model.prior(neighbour, neighbour)[1], (2, 2))
    noise2 = model.noise(mean, np.zeros(1))[0] + max(seeded.trace() / 2 - seeded[0, 1], 0.0)
    sharp = model.curvature(least, SHARP)
    gradient, hessian, half_width = np.zeros(n), np.zeros((n, n)), np.full(n, np.nan)
    gradient[ordered] = unit * model.slopes(least)[1][0] @ frame.inverse
    hessian[np.ix_(ordered, ordered)] = unit * (
        frame.inverse.T @ (sharp.axes * sharp.values) @ sharp.axes.T @ frame.inverse
    )
    reason: str | None = reasons.TRAVELLING if travelling else reasons.FAILURES
    if not travelling and not len(hazard.walls(best)[1]):
        half_width[ordered], reason = _half_widths(model, region, least, sharp)
    return Answer(
        best,
        float(level),
        float(unit * np.sqrt(max(covariance[0, 0], 0.0))),
        float(unit * np.sqrt(noise2)),
        half_width + np.abs(best - least),
        reason,
        None,
        gradient,
        hessian,
        _choice_odds(model, region, best, random),
    )


def _half_widths(model: Model, region: Region, least: Floats, sharp: Curvature) -> tuple[Floats, str | None]:
    """An error e in the slope moves the least point by H⁻¹e."""
    frame, n = model.frame, len(sharp.values)
    spread = np.linalg.norm(frame.shape, axis=1)
    held = region.room(least)[frame.ordered] < 0.01 * spread
    normals, room = region.walls(least)
    normals = normals[:, frame.ordered] @ frame.shape
    normals = np.vstack([frame.shape[held], normals[room < 0.01 * np.linalg.norm(normals, axis=1)]])
    free = np.linalg.svd(normals)[2][np.linalg.matrix_rank(normals) :].T if len(normals) else np.eye(n)
    nothing = np.full(n, np.nan)
    if not free.size:
        return nothing, reasons.ON_BOUND if n else reasons.CHOICES
    wide = model.curvature(least, 0.5)
    measured = free.T @ (wide.axes * wide.values) @ wide.axes.T @ free
    close = free.T @ (sharp.axes * sharp.values) @ sharp.axes.T @ free
    if not measured.trace() / KINK < close.trace() < KINK * measured.trace():
        return nothing, reasons.NOT_SMOOTH if measured.trace() > CLEAR * wide.doubt.sum() else reasons.FLAT
    moves = SHARP * free.T
    covariance = model.joint(frame.moved(least, np.vstack([moves, -moves])))[1]
    first = np.hstack([np.eye(len(moves)), -np.eye(len(moves))]) / (2 * SHARP)
    slope_covariance = first @ covariance @ first.T
    known = wide.values > CLEAR * wide.doubt

    def deviations(eigenvalues: Floats) -> Floats:
        response = frame.shape @ free @ np.linalg.pinv(free.T @ (wide.axes * eigenvalues) @ wide.axes.T @ free)
        return np.asarray(np.sqrt(np.maximum(np.sum(response @ slope_covariance * response, axis=1), 0)))

    errors = deviations(np.where(known, wide.values - wide.doubt, wide.safe))
    # A parameter whose error would grow much if the doubtful directions were flat depends on them.
    settled = deviations(np.where(known, wide.values - wide.doubt, wide.safe / 10)) <= 2 * errors
    widths = np.where(settled & ~held, QUANTILE * errors + 1e-6 * spread, np.nan)
    if not settled[~held].all():
        return widths, reasons.FLAT
    return widths, reasons.ON_BOUND if held.any() else None if frame.ordered.all() else reasons.CHOICES


def _choice_odds(model: Model, region: Region, best: Floats, random: Random) -> tuple[Floats, ...]:
    """How often each choice holds the lowest of some rival points, in samples from the posterior."""
    choices = region.space.choices
    if not choices.any():
        return ()
    runs = model.runs.points[np.argsort(model.mean(model.runs.points), kind="stable")[: RIVALS // 3]]
    reach = probes.Reach(0.05, 1.0)
    rivals = np.vstack([probes.candidates(model, region, best, reach, choices < 0, RIVALS // 3, random), runs])
    rivals = np.vstack([rivals, probes.switched(region, rivals, 1.0, choices > 0, random)])
    mean, covariance = model.joint(rivals)
    variances, axes = np.linalg.eigh(covariance)
    samples = mean + random.standard_normal((DRAWS, len(mean))) @ (axes * np.sqrt(np.maximum(variances, 0))).T
    winners = np.rint(region.to_search(rivals[samples.argmin(axis=1)])[:, choices > 0]).astype(np.int64)
    return tuple(
        np.bincount(column, minlength=count) / DRAWS
        for column, count in zip(winners.T, choices[choices > 0], strict=True)
    )
