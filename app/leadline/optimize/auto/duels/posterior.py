"""Fits the model by empirical Bayes.

One parameter's duels say little, but the parameters together show how curved the loss tends to be, how far the start
tends to lie from the optimum, and how lopsided and coupled the loss is. Those four sizes are learned, and serve as each
parameter's prior. So a parameter leaves its start only as far as its own evidence warrants.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.duels.evidence import Evidence, Terms

PASSES = 3  # of learning the prior from the fit, and fitting again
OUTLYING = 9.0  # a coefficient whose estimate is this many variances from its prior gets a wider one
MOSTLY_NOISE = 0.7  # of the differences' mean square
VISIBLE = 3.0  # standard errors
FIRST_NOISE = 1e-4
SPARE = 10  # duels beyond those that the coefficients use up
ROUNDING = 1e-12  # the least noise variance, as a share of the differences' mean square


@dataclass(frozen=True, slots=True)
class Size:
    """A log-normal belief about the size of some coefficients."""

    median: float
    log_deviation: float


DISTANCE = Size(0.15, 1.0)  # of the optimum from the start, in lengths
LOPSIDEDNESS = Size(0.3, 1.5)  # the cube's coefficient over the square's, per length
COUPLING = Size(0.3, 0.7)  # the root of the summed squares of one parameter's correlations with the others
UNEVENNESS = Size(0.8, 0.6)  # the curvatures' deviation over their mean
_NODES = np.linspace(-4, 4, 25)  # of the quadrature over a size, in its log deviations


@dataclass(frozen=True, slots=True)
class Posterior:
    mean: Floats  # of the coefficients, with the squares' held above zero
    covariance: Floats
    noise: float  # the variance of one duel
    measured: Floats  # the squares' coefficients before they were held above zero
    blind: bool  # the duels are mostly noise, and the parameters show no curvature even when taken together


def enough(terms: Terms) -> int:
    """Duels, to determine the model and the noise."""
    return terms.count + SPARE


def fit(terms: Terms, evidence: Evidence, lengths: Floats, from_start: Floats) -> Posterior:
    """`lengths` make the parameters comparable, and `from_start` is where the centre lies. Both are in widths."""
    power = evidence.squares / evidence.count
    means, variances = np.zeros(terms.count), np.full(terms.count, power)
    # With duels enough, the first pass is nearly least squares, so that a strong signal cannot pass for noise.
    noise = power * (FIRST_NOISE if evidence.count > terms.count + 1 else 1.0)
    for _ in range(PASSES):
        mean, covariance = _solve(evidence, means, variances, noise)
        shrunk = np.diag(covariance) / variances
        residual = evidence.squares - float(mean @ (2 * evidence.moments - evidence.gram @ mean))
        # What the duels alone say of each coefficient: the posterior with that coefficient's own prior taken out.
        told = np.maximum(1 - shrunk, 1e-9)
        estimates, errors = means + (mean - means) / told, np.diag(covariance) / (told * noise)
        freedom = evidence.count - float(told.sum())
        # With few duels to spare, the last guess at the noise counts as one more.
        noise = residual / freedom if freedom > SPARE else (residual + noise) / (max(freedom, 0.0) + 1)
        noise = max(noise, ROUNDING * power)
        errors *= noise
        means, variances = _prior(terms, estimates, errors, lengths, from_start)
    mean, covariance = _solve(evidence, means, variances, noise)
    measured, variance = mean[terms.squares].copy(), np.diag(covariance)[terms.squares]
    positive = _above_zero(measured, variance)
    # The other coefficients follow, but only as far as chance could have moved a curvature.
    mean += covariance[:, terms.squares] @ (np.minimum(positive - measured, 2 * np.sqrt(variance)) / variance)
    mean[terms.squares] = positive
    weights = 1 / errors[terms.squares]
    curved = weights @ estimates[terms.squares] > VISIBLE * np.sqrt(weights.sum())
    return Posterior(mean, covariance, noise, measured, not curved and noise > MOSTLY_NOISE * power)


def _solve(evidence: Evidence, means: Floats, variances: Floats, noise: float) -> tuple[Floats, Floats]:
    precision = evidence.gram / noise
    diagonal = np.diag(precision) + 1 / variances
    scale = 1 / np.sqrt(diagonal)
    precision *= scale * scale[:, None]
    for ridge in (1e-13, 1e-9, 1e-5, 1.0):  # rounding can cost a nearly singular matrix its definiteness
        np.fill_diagonal(precision, 1 + ridge)
        factor, failed = lapack.dpotrf(precision)
        if not failed:
            break
    upper = lapack.dpotri(factor)[0]
    covariance = (upper + np.triu(upper, 1).T) * scale * scale[:, None]
    return means + covariance @ (evidence.moments - evidence.gram @ means) / noise, covariance


def _prior(
    terms: Terms, estimates: Floats, errors: Floats, lengths: Floats, from_start: Floats
) -> tuple[Floats, Floats]:
    """The mean and variance of each coefficient, given estimates of them all with these variances."""
    means, variances = np.zeros(terms.count), np.empty(terms.count)

    def learn(at: slice, shape: Floats, size: Size) -> Floats:
        """Sets the prior variances of some coefficients to a multiple of `shape`, and returns their posterior means."""
        squares = (estimates[at] - means[at]) ** 2
        usual = _mean_square(squares, errors[at], shape, size) * shape
        variances[at] = np.maximum(usual + np.maximum(squares - OUTLYING * (usual + errors[at]), 0.0), 1e-200)
        return means[at] + (estimates[at] - means[at]) * variances[at] / (variances[at] + errors[at])

    if len(terms.ordered):
        at, i, j = terms.squares, terms.first, terms.second
        means[at] = _usual_curvature(estimates[at] * lengths**2, errors[at] * lengths**4) / lengths**2
        measured = learn(at, means[at] ** 2, UNEVENNESS)
        doubt = 1 / (1 / variances[at] + 1 / errors[at])
        h = _above_zero(measured, doubt)
        h_squared = np.maximum(h, np.abs(measured)) ** 2 + doubt / 2
        learn(terms.cubes, h_squared / lengths**2, LOPSIDEDNESS)
        products = learn(terms.products, 4 * h[i] * h[j] / max(len(h) - 1, 1), COUPLING)
        # The optimum is expected at the start, so the slope at the centre is the Hessian times the way from there.
        coupled = np.bincount(np.append(i, j), np.append(products * from_start[j], products * from_start[i]), len(h))
        means[terms.slopes] = 2 * h * from_start + coupled
        learn(terms.slopes, 4 * h_squared * lengths**2, DISTANCE)
    # Nothing says how much a choice matters, so its prior is about as wide as its estimates.
    variances[terms.effects] = np.mean(estimates[terms.effects] ** 2 + errors[terms.effects]) if terms.effects_of else 0
    return means, variances


def _usual_curvature(estimates: Floats, errors: Floats) -> float:
    """Their mean, with weights that allow for their being uneven."""
    mean = 0.0
    for _ in range(4):
        weights = 1 / (errors + (UNEVENNESS.median * mean) ** 2)
        mean = float(_above_zero(np.array(weights @ estimates / weights.sum()), np.array(1 / weights.sum())))
    return mean


def _mean_square(squares: Floats, errors: Floats, shape: Floats, size: Size) -> float:
    """The posterior mean of s², where estimates with these squares have the variances s²·shape + errors."""
    candidates = (size.median * np.exp(size.log_deviation * _NODES)) ** 2
    totals = candidates[:, None] * shape + errors
    logs = -(np.log(totals) + squares / totals).sum(axis=1) / 2 - _NODES**2 / 2
    weights = np.exp(logs - logs.max())
    return float(np.exp(weights @ np.log(candidates) / weights.sum()))


def _above_zero(mean: Floats, variance: Floats) -> Floats:
    """The mean of a normal distribution that is cut off below zero."""
    deviation = np.sqrt(variance)
    ratio = np.maximum(mean / deviation, -1e3)  # beyond which the sum cancels
    above: Floats = deviation * (ratio + math.sqrt(2 / math.pi) / erfcx(-ratio / math.sqrt(2)))
    return above
