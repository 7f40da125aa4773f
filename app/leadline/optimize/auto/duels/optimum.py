"""The point with the least expected loss under the fitted model, and what is known of it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import ndtr, ndtri

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.duels.evidence import Evidence, Terms
from leadline.optimize.auto.duels.posterior import Posterior
from leadline.optimize.method import Prediction
from leadline.optimize.problem.space import Space

REACH = 1.0  # widths: the model says nothing of what lies beyond the probes
FLATTEST = 1e-3  # the least curvature in any direction, as a share of the axes'
CLEAR = 2.0  # standard errors by which a curvature must exceed zero for its parameter to get an interval
LOPSIDED_DOUBT = 2.5
Z_95 = 1.96
PROJECTED_STEPS = 15
FARTHEST = 4.0  # reaches, that a step may aim at before it is projected
_QUANTILES = ndtri((np.arange(64) + 0.5) / 64)


@dataclass(frozen=True, slots=True)
class Answer:
    """In search coordinates and the units of the loss."""

    point: Floats
    odds: Floats  # of each choice to be the best, in the order of their terms
    advantage: float | None = None  # the loss there, less that at the start
    gradient: Floats | None = None
    hessian: Floats | None = None  # or its diagonal
    half_width: Floats | None = None


def find(space: Space, terms: Terms, evidence: Evidence, fitted: Posterior) -> Answer:
    ordered, widths, point = terms.ordered, evidence.widths, evidence.centre.copy()
    slope, hessian = fitted.mean[terms.slopes], _hessian(terms, fitted)
    variances = np.diag(fitted.covariance)
    step = _step(space, terms, evidence, slope, hessian)
    point[ordered] += step * widths
    odds = [_odds(fitted.mean[at], fitted.covariance[at, at]) for at in terms.effects_of.values()]
    point[terms.unordered] = [terms.options[i][np.argmin(fitted.mean[at])] for i, at in terms.effects_of.items()]
    point = space.project(point)

    inverse = np.linalg.inv(hessian) if len(terms.first) else np.diag(1 / np.diag(hessian))
    doubt = np.sqrt(np.vecdot(inverse @ fitted.covariance[terms.slopes, terms.slopes], inverse))
    # Where the loss is lopsided, a cube takes up only part of that, so a multiple of its shift is in doubt too.
    doubt = np.hypot(doubt, LOPSIDED_DOUBT * fitted.mean[terms.cubes] / np.diag(hessian))
    # The optimum is the slope over the curvature, so doubt about the curvature widens its interval, as Fieller's does.
    unsure = np.sqrt(variances[terms.squares]) / fitted.measured
    clear = (unsure > 0) & (unsure < 1 / CLEAR) & (np.abs(step) < REACH)
    gradient, half_width, curvature = np.zeros(len(point)), np.full(len(point), np.nan), np.zeros((len(point),) * 2)
    half_width[ordered] = np.where(clear, Z_95 * doubt * widths / np.sqrt(1 - np.minimum(2 * unsure**2, 0.5)), np.nan)
    gradient[ordered] = evidence.unit * (slope + hessian @ step) / widths
    curvature[np.ix_(ordered, ordered)] = evidence.unit * hessian / widths / widths[:, None]
    start = space.unwrap(space.start, point)
    advantage = -float(predict(terms, evidence, fitted, start[None], point).excess[0])
    shown = curvature if len(terms.first) or len(point) == 1 else np.diag(curvature).copy()
    return Answer(point, np.concatenate([*odds, []]), advantage, gradient, shown, half_width)


def predict(terms: Terms, evidence: Evidence, fitted: Posterior, points: Floats, best: Floats) -> Prediction:
    """Beyond the probes the cubes would soon outgrow all else, so there they are held at their last values."""
    rows = terms.at(np.vstack([best, points]), evidence.centre, evidence.widths)
    rows[:, terms.cubes] = np.clip(rows[:, terms.cubes], -1.0, 1.0)
    rows = rows[1:] - rows[0]
    variances = np.maximum(np.vecdot(rows @ fitted.covariance, rows), 0.0)
    return Prediction(evidence.unit * (rows @ fitted.mean), evidence.unit * np.sqrt(variances))


def _hessian(terms: Terms, fitted: Posterior) -> Floats:
    """Positive definite. No direction is taken to be flatter than the doubt about the products allows."""
    hessian: Floats = np.diag(2 * fitted.mean[terms.squares])
    if not len(terms.first):
        return hessian
    i, j, roots = terms.first, terms.second, np.sqrt(np.diag(hessian))
    hessian[i, j] = hessian[j, i] = fitted.mean[terms.products]
    doubts = np.diag(fitted.covariance)[terms.products] / (roots[i] * roots[j]) ** 2
    floor = np.clip(np.sqrt(2 * doubts.sum() / len(roots)), FLATTEST, 0.5)
    values, vectors = np.linalg.eigh(hessian / roots / roots[:, None])
    definite: Floats = (vectors * np.maximum(values, floor)) @ vectors.T * roots * roots[:, None]
    return definite


def _step(space: Space, terms: Terms, evidence: Evidence, slope: Floats, hessian: Floats) -> Floats:
    """Newton's, in widths, within the probes' reach, the bounds and the constraints."""
    if space.constrained and len(slope):
        return _projected_step(space, terms, evidence, slope, hessian)
    ordered, widths, centre = terms.ordered, evidence.widths, evidence.centre
    lower = np.maximum((space.lower - centre)[ordered] / widths, -REACH)
    upper = np.minimum((space.upper - centre)[ordered] / widths, REACH)
    roots = np.sqrt(np.diag(hessian))
    step: Floats = np.clip(-slope / roots**2, lower, upper)
    if len(terms.first):
        factor = np.linalg.cholesky(hessian / roots / roots[:, None])
        bounds = lower * roots, np.maximum(upper * roots, np.nextafter(lower * roots, np.inf))
        step = lsq_linear(factor.T, -np.linalg.solve(factor, slope / roots), bounds, "bvls").x / roots
    return step


def _projected_step(space: Space, terms: Terms, evidence: Evidence, slope: Floats, hessian: Floats) -> Floats:
    """Projected gradient descent with the curvatures as its metric, which takes one step for a diagonal Hessian."""
    ordered, widths, centre = terms.ordered, evidence.widths, evidence.centre
    # Where the loss is nearly straight, a ridge keeps one parameter from using up the whole reach.
    hessian = hessian + np.diag(np.maximum(np.abs(slope) / (FARTHEST * REACH) - np.diag(hessian), 0.0))
    roots = np.sqrt(np.diag(hessian))
    rate = 1 / np.linalg.eigvalsh(hessian / roots / roots[:, None])[-1] if len(terms.first) else 1.0
    unit, point, step = space.scale.copy(), centre.copy(), np.zeros(len(slope))
    unit[ordered] = widths * roots.min() / roots
    for _ in range(PROJECTED_STEPS if len(terms.first) else 1):
        point[ordered] = centre[ordered] + widths * (step - rate * (slope + hessian @ step) / roots**2)
        step = (space.project(point, unit) - centre)[ordered] / widths
    within_reach: Floats = step / max(float(np.abs(step).max()) / REACH, 1.0)
    return within_reach


def _odds(means: Floats, covariance: Floats) -> Floats:
    """Each effect's chance to be the least. Duels measure only their differences, so their common level is left out."""
    count = len(means)
    centred = np.diag(covariance) - 2 * covariance.mean(axis=1) + covariance.mean()
    deviations = np.sqrt(np.maximum(centred * count / max(count - 1, 1), 1e-300))
    draws = means[:, None] + deviations[:, None] * _QUANTILES
    beats = ndtr((means[:, None, None] - draws) / deviations[:, None, None])
    beats[np.arange(count), np.arange(count)] = 1.0
    weights = beats.prod(axis=0).mean(axis=1)
    odds: Floats = weights / weights.sum()
    return odds
