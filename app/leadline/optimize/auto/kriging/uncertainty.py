"""How well the model's least point is known, which parameters do not matter, and which choices are likely the best."""

import numpy as np

from leadline.optimize.arrays import Floats, Ints, Random
from leadline.optimize.auto import design, reasons
from leadline.optimize.auto.kriging import probes
from leadline.optimize.auto.kriging.model import Curvature, Model
from leadline.optimize.auto.region import Region

QUANTILE = 2.6  # above 1.96, since the hyperparameters come from the same few runs
CLEAR = 2.5  # standard errors by which a curvature must be positive
SHARP = 0.1  # in the model's frame: the radius across which the slope at the answer is taken
KINK = 1.6  # a loss that grows by a lower power of the distance from its least point is not smooth there
WIDE, NEGLIGIBLE = 0.1, 1e-3  # a parameter has no effect if a move of so many units brings this share of the heights
UNNOTICED = 2.0  # or so many deviations of one run's noise
RIVALS, DRAWS = 120, 400  # points and samples from which the choices' chances are judged


def half_widths(
    model: Model, region: Region, least: Floats, noise: float, inert: Ints | None
) -> tuple[Floats, str | None]:
    """An error e in the slope moves the least point by H⁻¹e. Parameters that are `inert` stay where they are."""
    frame, n = model.frame, len(model.frame.shape)
    spread = np.linalg.norm(frame.shape, axis=1)
    flat = np.isin(np.flatnonzero(frame.ordered), [] if inert is None else inert)
    held = flat | (region.room(least)[frame.ordered] < 0.01 * spread)
    normals, room = region.walls(least)
    normals = normals[:, frame.ordered] @ frame.shape
    normals = np.vstack([frame.shape[held], normals[room < 0.01 * np.linalg.norm(normals, axis=1)]])
    free = np.linalg.svd(normals)[2][np.linalg.matrix_rank(normals) :].T if len(normals) else np.eye(n)
    nothing = np.full(n, np.nan)
    if not free.size:
        return nothing, reasons.ON_BOUND if n else reasons.CHOICES
    if len(normals) == flat.sum() and _growth_power(model, least, noise) < KINK:
        return nothing, reasons.NOT_SMOOTH
    wide = model.curvature(least, 0.8)
    slope_covariance = _slope_covariance(model, least, free.T)
    known = wide.values > CLEAR * wide.doubt

    def deviations(eigenvalues: Floats) -> Floats:
        response = frame.shape @ free @ np.linalg.pinv(free.T @ (wide.axes * eigenvalues) @ wide.axes.T @ free)
        return np.asarray(np.sqrt(np.maximum(np.sum(response @ slope_covariance * response, axis=1), 0)))

    errors = deviations(np.where(known, wide.values - wide.doubt, wide.safe))
    # A parameter whose error would grow much if the doubtful directions were flat depends on them.
    settled = deviations(np.where(known, wide.values - wide.doubt, wide.safe / 10)) <= 2 * errors
    widths = np.where(settled & ~held, QUANTILE * errors + 1e-3 * spread, np.nan)
    if flat.any() or not settled[~held].all():
        return widths, reasons.FLAT
    return widths, reasons.ON_BOUND if held.any() else None if frame.ordered.all() else reasons.CHOICES


def covariance(model: Model, least: Floats, curvature: Curvature) -> Floats:
    """Of the least point's ordered parameters, if nothing holds them."""
    response = model.frame.shape @ (curvature.axes / curvature.safe)
    return response @ _slope_covariance(model, least, curvature.axes.T) @ response.T


def _slope_covariance(model: Model, point: Floats, directions: Floats) -> Floats:
    at_sides = model.joint(model.frame.moved(point, SHARP * np.vstack([directions, -directions])))[1]
    first = np.hstack([np.eye(len(directions)), -np.eye(len(directions))]) / (2 * SHARP)
    return np.asarray(first @ at_sides @ first.T)


def _growth_power(model: Model, least: Floats, noise: float) -> float:
    """At most how fast the nearer runs rise with their distance: 2 in a bowl, and 1 beside a kink."""
    offsets = model.sites.z - model.frame.sites(least).z
    (level,), (unit,) = model.readings(model.mean(least))
    radii, heights = np.linalg.norm(offsets, axis=1), (model.runs.readings - level) / unit
    # Runs are chosen by the height that the model expects, since choosing by their own would favour the high ones.
    expected = (model.readings(model.mean(model.runs.points))[0] - level) / unit
    usable = np.flatnonzero((expected > 5 * noise) & (heights > 0) & (radii > 0))
    usable = usable[np.argsort(radii[usable], kind="stable")[: max(2 * len(usable) // 3, 12)]]
    return design.power_at_most(np.log(radii[usable]), np.log(heights[usable])) if len(usable) >= 12 else 2.0


def find_inert(model: Model, region: Region, least: Floats, noise: float, before: Ints | None) -> Ints | None:
    """Parameters that runs have moved widely without a change beyond the noise, while others clearly matter."""
    if len(model.runs) < 5 * len(least) or not model.frame.ordered.all():
        return before
    ends = np.quantile(model.runs.points, [0.1, 0.9], axis=0)
    points = np.where(np.eye(len(least), dtype=bool), ends[:, None], least).reshape(-1, len(least))
    excess, error = np.abs(model.excess(points, least)) / model.readings(model.mean(least))[1]
    effect = (excess + 2 * error).reshape(2, -1).max(axis=0)
    unseen = (excess < np.maximum(3 * error, UNNOTICED * noise) + NEGLIGIBLE).reshape(2, -1).all(axis=0)
    narrow = np.ptp(ends, axis=0) < WIDE
    shown = (effect < UNNOTICED * noise + NEGLIGIBLE) & ~narrow & (narrow.any() or effect.max() > 10 * noise)
    if before is not None:
        shown[before] = True  # without noise the probes close in, long after they have shown it
    return np.flatnonzero(unseen & shown)


def choice_odds(model: Model, region: Region, best: Floats, random: Random) -> tuple[Floats, ...]:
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
