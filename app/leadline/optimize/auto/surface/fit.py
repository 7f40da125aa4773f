"""Fits the polynomial by Bayesian regression, and learns the priors and the errors from the same data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.auto.design import typical
from leadline.optimize.auto.surface.archive import Archive
from leadline.optimize.auto.surface.diagnosis import Diagnosis, diagnose
from leadline.optimize.auto.surface.model import Model
from leadline.optimize.auto.surface.priors import Evidence, Priors
from leadline.optimize.auto.surface.rows import RARE, Rows
from leadline.optimize.auto.surface.terms import Frame, Terms

FARTHEST = 20.0  # in spreads; rows beyond it would have no weight
ANCHOR_MEMORY = 0.3  # the share of the archive over which a row's pull on the anchor halves
WORK = 4e7  # multiplications worth spending on further passes


@dataclass(frozen=True, slots=True)
class Fit:
    model: Model
    diagnosis: Diagnosis
    priors: Priors
    belief: Floats  # for each row of the archive
    tail: float


def fit(
    terms: Terms,
    frame: Frame,
    archive: Archive,
    new_rows: int,
    priors: Priors,
    coupled: bool,
    tail: float,
    lopsided: bool,
) -> Fit | None:
    """None if the new rows hold no pair, or everything nearby is flat."""
    fresh = np.arange(len(archive)) >= len(archive) - new_rows
    kept = fresh | (np.mean(frame.local(archive.plus) ** 2, axis=1) < FARTHEST**2)
    data, fresh = archive.take(kept), fresh[kept]
    if np.array_equal(data.plus[fresh], data.minus[fresh]):
        return None
    reference = float(np.median(data.even[fresh]))
    unit = max(typical(data.odd[fresh]), typical(data.even[fresh] - reference))
    unit = unit or max(typical(data.odd), typical(data.even - reference))
    if not unit:
        return None

    rows = Rows(terms, frame, data, fresh, (reference, unit), priors.errors, coupled, tail)
    for _ in range(_passes(terms.count, len(data), new_rows)):
        matrix, values = rows.weigh()
        coefficients, root, information = _solve(matrix, values, priors.variances(terms))
        residuals = values - coefficients @ matrix
        whitened = blas.dtrmm(1.0, root, matrix.T, side=1, lower=1, trans_a=1, overwrite_b=True)
        leverage = np.einsum("ij,ij->i", whitened, whitened)
        rows.learn(residuals, leverage)
        height = coefficients[terms.degree == 2] @ rows.mean_terms(fresh)[terms.degree == 2]
        evidence = Evidence(coefficients, np.einsum("ij,ij->j", root, root), information, float(height))
        priors = priors.learned(terms, evidence, rows.errors(), coupled, lopsided)

    influence = _influence(whitened, residuals, leverage, data.group[rows.paired])
    model = Model(terms, frame, unit, coefficients, root, influence, _anchor(rows, new_rows))
    belief = archive.belief.copy()
    belief[kept] = rows.belief()
    found = diagnose(model, rows, data, fresh, 1e-15 * abs(reference))
    if tail >= RARE:  # twins seldom show a rare event, and the growth with distance is lost in it
        found = replace(found, true_share=1.0, growth_power=2.0)
    return Fit(model, found, priors, belief, max(tail, rows.tail()))


def _passes(terms: int, rows: int, new_rows: int) -> int:
    if terms > 150 and new_rows < 0.2 * rows:
        return 1
    return int(np.clip(WORK / (terms**2 * (2 * rows + terms)), 2, 4))


def _solve(matrix: Floats, values: Floats, prior: Floats) -> tuple[Floats, Floats, Floats]:
    """The posterior mean, a triangular root of its covariance, and each term's own information."""
    gram = blas.dsyrk(1.0, matrix.T, trans=1, lower=1)
    information = gram.diagonal().copy()
    scale = 1 / np.sqrt(information + 1 / prior)
    gram *= scale[:, None] * scale
    for jitter in (1e-13, 1e-10, 1e-6, 1.0):
        np.fill_diagonal(gram, 1 + jitter)
        factor, failed = lapack.dpotrf(gram, lower=1)
        if not failed:
            break
    root = lapack.dtrtri(factor, lower=1)[0] * scale
    return root.T @ (root @ (matrix @ values)), root, information


def _influence(whitened: Floats, residuals: Floats, leverage: Floats, groups: Ints) -> Floats:
    """The filling of the sandwich estimator of covariance. The odd rows come first, and `groups` has theirs."""
    odd = slice(len(groups))
    pulls = whitened[odd] * (residuals[odd] / np.sqrt(np.maximum(1 - leverage[odd], 0.1)))[:, None]
    return np.add.reduceat(pulls, np.flatnonzero(np.r_[True, groups[1:] != groups[:-1]]))


def _anchor(rows: Rows, new_rows: int) -> Floats:
    """The mean of the pairs' middles, by what each tells of the slope and by its age."""
    age = len(rows.paired) - np.flatnonzero(rows.paired)
    pull = rows.odd_weights * rows.length2[rows.paired] * 0.5 ** (age / (ANCHOR_MEMORY * len(rows.paired) + new_rows))
    return np.asarray(pull @ rows.middles[rows.paired] / pull.sum())
