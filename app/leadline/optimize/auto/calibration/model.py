"""The model of the outputs near a centre: for each, a level, slopes, a random quadratic and noise.

All outputs share the runs and the shape of their errors' covariance C, so one factorization serves them all.
Points are offsets from the centre. Arrays have the outputs on their last axis: first the limits, then the residuals.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.auto.calibration import covariance
from leadline.optimize.auto.calibration.covariance import CROSS, DIAGONAL, NOISE, REMAINDER, SEED, Kernel, radii
from leadline.optimize.auto.calibration.runs import Runs
from leadline.optimize.auto.calibration.slopes import Design, Slopes, regress

WILD = 5.0  # a run whose outputs change this many times faster than is usual is beyond any polynomial
USUAL = 0.35  # the quantile of those rates that counts as usual; below the median, since half the runs may be wild
STRAY, ORDINARY = 6.0, 0.6  # a run is doubted if its squared miss is this many times that quantile of all runs'
HEAVIEST = 1e4  # by up to this many times the variance that curvature gives it
SAMPLED = 128  # residuals that are enough to learn the shared variances from
LIMITS_SAY = 0.3  # in learning them, beside the residuals' 1
SETTLED = 0.4  # a change in their logarithms that is not worth another round
JITTER = 1e-11  # keeps the covariance definite where runs coincide


@dataclass(frozen=True, slots=True)
class Knowledge:
    """How well the runs determine an output whose factor on the variances is 1. It does not hold their values."""

    offsets: Floats
    seeds: Ints
    kernel: Kernel
    whitener: Floats  # W, with Wᵀ·W = C⁻¹
    slope_covariance: Floats
    wild: Flags  # the runs that are beyond any polynomial

    def variance(self, points: Floats) -> Floats:
        """The posterior variance of the expected output at each point."""
        own = self.kernel.bend(points)
        shared, level, lever = self._levers(points, self.kernel.quadratic(self.offsets, points))
        slopes = np.sum(lever @ self.slope_covariance * lever, axis=1)
        return np.asarray(np.maximum(own - np.sum(shared**2, axis=0), 0) + level**2 + np.maximum(slopes, 0))

    def change_variance(self, point: Floats, others: Floats) -> Floats:
        """The posterior variance of the change in the expected output from one point to each of the others."""
        points = np.vstack([point, others])
        among = self.forecast(points, -2 - np.arange(len(points)), np.inf)[0]
        return np.asarray(np.maximum(among.diagonal()[1:] + among[0, 0] - 2 * among[0, 1:], 0))

    def forecast(self, points: Floats, seeds: Ints, count: float) -> tuple[Floats, Floats]:
        """The covariance among future means of `count` runs at these points, and between them and the slopes."""
        kernel, variances = self.kernel, self.kernel.variances
        own = covariance.combined(variances, kernel.parts(points, seeds, np.full(len(points), float(count))))
        shared = kernel.quadratic(self.offsets, points)
        shared += variances[REMAINDER] * kernel.remainder(self.offsets, points)
        shared += variances[SEED] * (self.seeds[:, None] == seeds)
        shared, level, lever = self._levers(points, shared)
        with_slopes = lever @ self.slope_covariance
        return own - shared.T @ shared + np.outer(level, level) + with_slopes @ lever.T, with_slopes

    def _levers(self, points: Floats, shared: Floats) -> tuple[Floats, Floats, Floats]:
        """The whitened covariance with the runs, and how errors of the level and the slopes reach the points."""
        shared, ones = self.whitener @ shared, self.whitener.sum(axis=1)
        level = (1 - ones @ shared) / (ones @ ones)
        lever = points - (shared + np.outer(ones, level)).T @ self.whitener @ self.offsets
        return shared, level * np.sqrt(ones @ ones), lever


@dataclass(frozen=True, slots=True)
class Model:
    knowledge: Knowledge
    limits: int  # how many of the outputs
    level: Floats
    slopes: Floats  # a row for each coordinate
    scale: Floats  # each output's factor on the variances
    doubt: Floats  # the posterior covariance of the slopes, summed over the residuals
    weights: Floats  # α = C⁻¹·(values − line)
    noise: Floats  # rows whose outer products add up to the covariance of one run's noise between the outputs
    noise_freedom: float  # the degrees of freedom of that estimate
    smoothed: Floats  # the runs' values without their noise

    @property
    def misfit(self) -> float:
        """At the centre."""
        return float(np.sum(self.level[self.limits :] ** 2))

    @property
    def run_noise(self) -> float:
        """What noise adds to the misfit of one run."""
        return float(np.sum(self.noise[:, self.limits :] ** 2))

    @property
    def steepness(self) -> float:
        """The root mean square change of the residuals for an offset of size 1 in a random direction."""
        return float(np.linalg.norm(self.slopes[:, self.limits :]) / np.sqrt(len(self.level) - self.limits))

    def value(self, points: Floats) -> Floats:
        """The expected outputs at each of the points."""
        bend = self.knowledge.kernel.quadratic(points, self.knowledge.offsets)
        return self.level + points @ self.slopes + bend @ self.weights

    def variance(self, point: Floats) -> Floats:
        """Of each output's `value` at one point."""
        return np.asarray(self.knowledge.variance(point[None])[0] * self.scale)

    def jacobian(self, point: Floats) -> Floats:
        if not point.any():
            return self.slopes
        known = self.knowledge
        return self.slopes + known.kernel.quadratic_slopes(point, known.offsets) @ self.weights

    def hessian(self, factors: Floats) -> Floats:
        """Of the sum of the outputs times these factors."""
        return self.knowledge.kernel.quadratic_hessian(self.knowledge.offsets, self.weights @ factors)


@dataclass(frozen=True, slots=True)
class _Regression:
    whitener: Floats
    design: Design
    level: Floats
    slopes: Slopes
    weights: Floats

    def precision(self, importance: Floats) -> Floats:
        """The inverse covariance of the runs' values when level and slopes are unknown, averaged over the outputs."""
        ones = self.whitener.sum(axis=1)
        explained = np.maximum(1 - self.slopes.unexplained(self.design) @ (importance / importance.sum()), 0)
        fitted = self.whitener.T @ np.column_stack([ones / np.sqrt(ones @ ones), self.design.left * np.sqrt(explained)])
        return np.asarray(self.whitener.T @ self.whitener - fitted @ fitted.T)


def fit(offsets: Floats, runs: Runs, limits: int, kernel: Kernel, width: float, steepness: float, rounds: int) -> Model:
    """Improves the kernel in at most this many rounds, and fits every output. `steepness` is the last model's."""
    origin = runs.values[np.argmin(radii(offsets))]
    values = runs.values - origin
    distrust = wild = _distrust(offsets, values[:, limits:], steepness)
    stride = -(-(len(origin) - limits) // SAMPLED)
    sample = np.hstack([values[:, :limits], values[:, limits::stride]])
    variances, metric = covariance.bounded(kernel.variances, width), kernel.metric
    kernel = Kernel(variances, metric)
    parts = kernel.parts(offsets, runs.seeds, runs.counts)
    for _ in range(rounds):
        errors = covariance.combined(variances, parts)
        seen, expected = _evidence(_regress(offsets, sample, errors, distrust), limits)
        unit, before = _unit(errors), distrust
        distrust = np.maximum(wild, _stray(seen, expected, before * unit, kernel.bend(offsets)) / unit)
        if np.max((distrust - before) * unit * expected.diagonal()) > 1:  # such a run must not teach the variances
            seen, expected = _evidence(_regress(offsets, sample, errors, distrust), limits)
        variances, moved = covariance.reestimate(variances, parts, seen, expected, width)
        metric = metric.reestimated(offsets, variances[CROSS], variances[DIAGONAL], seen, expected)
        kernel = Kernel(variances, metric)
        if metric.root is not None:
            parts = kernel.parts(offsets, runs.seeds, runs.counts)
        del errors, seen, expected  # large ones must not be held beside the next
        if moved < SETTLED:
            break

    found = _regress(offsets, values, covariance.combined(variances, parts), distrust)
    slopes, scale = found.slopes, found.slopes.scale
    noise_matrix = covariance.combined(variances[NOISE], parts[NOISE])
    noise = noise_matrix @ found.weights
    spread = noise_matrix @ found.precision(_importance(scale, limits)) @ noise_matrix
    total = max(np.trace(spread), 1e-12 * variances[NOISE].sum())
    shares = np.concatenate([np.zeros(limits), scale[limits:] / scale[limits:].sum()])
    slope_covariance = slopes.covariance(found.design, shares)
    return Model(
        Knowledge(offsets, runs.seeds, kernel, found.whitener, slope_covariance, wild > 1),
        limits,
        origin + found.level,
        slopes.mean,
        scale,
        slope_covariance * scale[limits:].sum(),
        found.weights,
        noise * np.sqrt(variances[NOISE].sum() / total),
        1 / max(float(np.sum((spread / total) ** 2)), 1 / len(runs)),
        runs.values - noise,
    )


def _regress(offsets: Floats, values: Floats, errors: Floats, distrust: Floats) -> _Regression:
    """Generalized least squares, with a flat prior on each level."""
    doubted = errors + np.diag(JITTER * errors.diagonal() + distrust * _unit(errors))
    whitener = dtrtri(np.linalg.cholesky(doubted), lower=1)[0]
    del doubted
    ones, offsets, values = whitener.sum(axis=1), whitener @ offsets, whitener @ values
    mean_offset, mean_value = ones @ offsets / (ones @ ones), ones @ values / (ones @ ones)
    offsets -= np.outer(ones, mean_offset)
    values -= np.outer(ones, mean_value)
    design = Design.of(offsets)
    slopes = regress(design, values)
    values -= offsets @ slopes.mean
    return _Regression(whitener, design, mean_value - mean_offset @ slopes.mean, slopes, whitener.T @ values)


def _unit(errors: Floats) -> Floats:
    """The variance in which each run's distrust is counted."""
    return np.asarray(np.maximum(errors.diagonal(), np.median(errors.diagonal())))


def _evidence(found: _Regression, limits: int) -> tuple[Floats, Floats]:
    """The mean of α·αᵀ over the outputs, and what the model expects it to be."""
    importance = _importance(found.slopes.scale, limits)
    weights = found.weights * (np.sqrt(importance) / np.sqrt(found.slopes.scale))
    return weights @ weights.T, found.precision(importance)


def _stray(seen: Floats, expected: Floats, added: Floats, bend: Floats) -> Floats:
    """The variance to add to each run that the others fail to predict, given what is `added` already.

    A run beside a pole or beyond a kink would otherwise pass for noise in all runs. With P the precision, a run that is
    left out is missed by α/P, with a variance of 1/P. The model's error is the excuse, so none is made at the centre.
    """
    precision = np.maximum(expected.diagonal(), 1e-100)
    surprise = seen.diagonal() / precision
    allowed = STRAY * np.quantile(surprise, ORDINARY) + 1e-100
    return np.asarray(
        np.clip(surprise / allowed / precision - np.maximum(1 / precision - added, 0), 0, HEAVIEST * bend)
    )


def _importance(scale: Floats, limits: int) -> Floats:
    """The shared variances should suit the residuals whose errors are largest. Limits have units of their own."""
    return np.concatenate([np.full(limits, LIMITS_SAY / max(limits, 1)), scale[limits:] / scale[limits:].sum()])


def _distrust(offsets: Floats, values: Floats, steepness: float) -> Floats:
    """By how many times its `_unit` each run is doubted further. It keeps blow-ups and penalties out."""
    sizes = radii(offsets)
    rates = radii(values) / (sizes + (np.median(sizes) or 1.0))
    usual = max(np.quantile(rates[rates > 0], USUAL), steepness) if rates.any() else 1.0
    return np.asarray(np.maximum(np.minimum(rates / (WILD * usual), 1e10) ** 8 - 1, 0))
