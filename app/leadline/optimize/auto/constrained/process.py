"""A Gaussian process for one column around the centre of the search.

    latent(z) = constant + slopes + curvatures + cross terms + two Matérn 5/2 terms, one short and one long

A row's error has three parts: one that its seeds give to all rows that share them, one of its own, and a misfit that
grows as the cube of its distance, so that far rows count only as much as they prove to agree. Each term and each part
has a variance, found by MacKay's fixed-point iteration on the marginal likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.auto.constrained.links import Link, Logit

SLOPE, BEND, CROSS, SHORT, LONG, FAR, SHARED, OWN = range(8)  # the variances
POWERS = np.array([2, 4, 4, 5, 5, 6, 0, 0])  # how each grows with the width of the probes
LENGTHS = (2.0, 8.0)  # of the Matérn terms, in widths of the probes
PRIOR_WEIGHT = 0.5  # in observations: how firmly each variance is drawn to what the others suggest
SPARSITY = 0.3  # likewise, how firmly one parameter's slope or curvature is drawn to the size of the others'
COLLAPSED = 1e-3  # a fit begins afresh once its quadratic and its noise explain less than this share of the values
JITTER = 1e-11  # of the diagonal, against rounding
PASSES, LINKED_PASSES = 3, 5  # the variances carry over from loop to loop, so a few passes keep up
ODDS_SLOPE = 15.0  # the usual change of log odds over the ranges. Rare events say too little to do without it.
ODDS_WEIGHT = 2.0  # in observations: how firmly that is believed
REPEATS_WEIGHT = 4.0  # repeats of one point count this much more for the noise than residuals, which hold misfit too
ODDS_VARIANCE = 4.0  # before any run, of a chance's log odds around its limit


class Basis:
    """The terms at the rows z, which all columns share. A usual probe has |z| = 1."""

    def __init__(self, z: Floats, groups: Ints, width: float) -> None:
        self.width = width  # of the probes, as a share of the ranges
        self.z, self.features, self.kernels = z, features(z), kernels(z, z)
        self.far = (z * z).sum(axis=1) ** 3
        self.nearness = 1 / (1 + self.far / 64)
        self.same_seed = ((groups[:, None] == groups) & (groups >= 0)) | np.eye(len(z), dtype=bool)


def features(z: Floats) -> Floats:
    return np.hstack([z, z * z * np.sqrt(z.shape[1])])


def kernels(a: Floats, b: Floats) -> Floats:
    """CROSS, SHORT and LONG between each row of a and each of b."""
    inner = a @ b.T
    distance = np.sqrt(5 * np.maximum((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * inner, 0.0))
    matern = [(1 + r + r * r / 3) * np.exp(-r) for r in (distance / length for length in LENGTHS)]
    return np.array([inner * inner - (a * a) @ (b * b).T, *matern])


@dataclass(frozen=True, slots=True)
class Process:
    link: Link
    offset: float
    constant: float  # the variance of the level around `offset`
    variances: Floats
    feature_variances: Floats
    weights: Floats  # K⁻¹(y − offset)
    whitener: Floats  # the inverse of K's Cholesky factor
    evidence: float  # the log marginal likelihood of the column's values
    learned: Floats  # the variances and each feature's relevance, for the next fit

    def prior(self, left: Floats, right: Floats, between: Floats) -> Floats:
        """The covariance of two sets of points, from their features and the kernels between them."""
        smooth: Floats = np.tensordot(self.variances[CROSS:FAR], between, 1)
        return self.constant + (left * self.feature_variances) @ right.T + smooth

    def prior_variance(self, z: Floats, features: Floats) -> Floats:
        cross = (z * z).sum(axis=1) ** 2 - (z**4).sum(axis=1)
        smooth = self.variances[CROSS] * cross + self.variances[SHORT] + self.variances[LONG]
        variance: Floats = self.constant + features**2 @ self.feature_variances + smooth
        return variance


def fit(
    basis: Basis, link: Link, means: Floats, counts: Floats, scatter: Floats, learned: Floats, *, noisy: bool
) -> Process:
    """Under a link it is iteratively reweighted least squares. `learned` is NaN at first."""
    chance, dimension = isinstance(link, Logit), basis.z.shape[1]
    used = counts > 0
    counts = np.maximum(counts, 1e-30)
    means = np.where(used, means, means[used].mean())
    latent = link.guess(means, counts)
    near = basis.nearness * counts
    offset = float(link.usual if isinstance(link, Logit) else near @ latent / near.sum())
    size = (
        (ODDS_SLOPE * basis.width) ** 2
        if chance
        else max(float(near @ (latent - offset) ** 2 / near.sum()), (1e-13 * offset) ** 2, 1e-280)
    )
    passes = PASSES if type(link) is Link or not noisy else LINKED_PASSES
    if np.isnan(learned[0]) or learned[[SLOPE, BEND, CROSS, SHARED, OWN]].sum() < COLLAPSED * size:
        learned = np.concatenate([size * np.array([1, 0.3, 0.1, 0.03, 1, 1e-3, 0.03, 0.03]), np.ones(2 * dimension)])
        passes += 2
    doubt = np.zeros(len(means))
    for count in range(passes):
        variances, relevance = _bounded(learned[:8], size, chance=chance, noisy=noisy), learned[8:]
        # A chance is averaged over the doubt in its log odds (MacKay, 1992), or runs that all pass would show little.
        flatter = 1 / np.sqrt(1 + np.pi / 8 * doubt)
        slope = flatter * link.slope(flatter * latent)
        response = np.where(used, latent + (means - link.column(flatter * latent)) / slope - offset, 0.0)
        deviation = np.sqrt(link.variance(flatter * latent) / flatter / counts)
        shared = basis.same_seed * np.outer(deviation, deviation)
        noise = variances[SHARED] * shared + np.diag(variances[OWN] * deviation**2)
        constant = ODDS_VARIANCE + variances[SLOPE] if chance else 10 * (size + variances[SLOPE])
        feature_variances = relevance * variances[:CROSS].repeat(dimension)
        covariance = (basis.features * feature_variances) @ basis.features.T + noise
        covariance += constant + np.tensordot(variances[CROSS:FAR], basis.kernels, 1)
        whitener = _whitener(covariance, variances[FAR] * basis.far)
        precision = whitener.T @ whitener
        white = whitener @ response
        weights = white @ whitener
        # For each variance θ of a term K: wᵀKw, which would equal tr(K⁻¹K) if θ were right.
        pulls, traces = (weights @ basis.features) ** 2, ((whitener @ basis.features) ** 2).sum(axis=0)
        seen, expected = (list((relevance * each).reshape(2, -1).sum(axis=1)) for each in (pulls, traces))
        for term in (*basis.kernels, basis.far, shared, deviation**2):
            seen.append(weights**2 @ term if term.ndim == 1 else weights @ term @ weights)
            expected.append(precision.diagonal() @ term if term.ndim == 1 else np.vdot(precision, term))
        repeats = basis.nearness * np.maximum(counts - 1, 0.0)
        pure_error = float(basis.nearness @ (scatter / slope**2 / link.variance(latent))), float(repeats.sum())
        if count >= passes - PASSES or type(link) is Link:
            own = (feature_variances * relevance * pulls + SPARSITY) / (feature_variances * traces + SPARSITY)
            relevance = (own.reshape(2, -1) / own.reshape(2, -1).mean(axis=1, keepdims=True)).ravel()
            updated = _updated(
                variances, np.array(seen), np.array(expected), pure_error if noisy else None, size * chance
            )
            learned = np.concatenate([updated, relevance])
        if chance:
            doubt = np.clip(deviation**2 - ((whitener @ noise) ** 2).sum(axis=0), 0.0, 25.0)
        if noisy:
            latent = latent + np.clip(np.where(used, offset + response - noise @ weights - latent, 0.0), -2.0, 2.0)
    evidence = float(np.log(whitener.diagonal() / slope)[used].sum() - white @ white / 2)
    return Process(link, offset, constant, variances, feature_variances, weights, whitener, evidence, learned)


def _bounded(variances: Floats, size: float, *, chance: bool, noisy: bool) -> Floats:
    variances = np.clip(variances, 1e-14 * size, 1e6 * size)
    if chance:  # its noise is known, but for the share that comes from the seed
        variances[SHARED] = min(variances[SHARED] / variances[SHARED:].sum(), 0.8)
        variances[OWN] = 1 - variances[SHARED]
    elif not noisy:
        variances[SHARED] = 1e-14 * size
    return variances


def _whitener(covariance: Floats, extra: Floats) -> Floats:
    diagonal = covariance.diagonal() + extra
    for jitter in JITTER * 100.0 ** np.arange(7):
        np.fill_diagonal(covariance, diagonal * (1 + jitter))
        factor, failed = lapack.dpotrf(covariance, lower=True)
        if not failed:
            break
    inverse: Floats = lapack.dtrtri(factor, lower=True)[0]
    return inverse


def _updated(
    variances: Floats, seen: Floats, expected: Floats, pure_error: tuple[float, float] | None, usual_slope: float
) -> Floats:
    """`pure_error` is the repeats' sum of squares and its degrees of freedom, or None if there is no noise."""
    slope, bend, cross, short, _, _, shared, own = variances
    noise = shared + own
    curved = (bend + cross) / 2
    usual = [bend + cross + 0.3 * noise, 0.1 * slope, 0.5 * bend, 0.1 * curved, 30 * curved, 0.003 * (curved + short)]
    usual += [noise / 2, noise / 2] if pure_error else [shared, 1e-4 * short]
    usual[SLOPE] = usual_slope or usual[SLOPE]
    freedom = np.maximum(variances * expected, 0.0)
    surprise = np.log(np.clip(seen / np.maximum(expected, 1e-300), 1e-2, 1e3))
    prior = np.full(8, PRIOR_WEIGHT)
    prior[SLOPE] = ODDS_WEIGHT if usual_slope else PRIOR_WEIGHT
    change = (freedom * surprise + prior * np.log(usual / variances)) / (freedom + prior)
    updated: Floats = variances * np.exp(change)
    if pure_error and pure_error[0] > 0:
        total, count = updated[SHARED:].sum(), freedom[SHARED:].sum() / REPEATS_WEIGHT
        updated[SHARED:] *= (total * count + pure_error[0]) / (count + pure_error[1]) / total
    return updated
