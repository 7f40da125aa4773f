"""Fits the polynomial by Bayesian regression, and learns the priors and the errors from the same data."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.archive import Archive
from leadline.optimize.auto.terms import Frame, Terms

NEAR = 2.5
NU = 1.0
LINEAR_FLOOR = 0.3
FLOOR = 0.03
WORK = 4e7
INNER = 5
LOC = 2


@dataclass(frozen=True, slots=True)
class Priors:
    """What one fit hands to the next. All are variances, relative to the size of the latest differences."""

    families: Floats
    terms: Floats  # relative to their family's
    errors: Floats  # a row each for the odd, even and level rows

    @staticmethod
    def first(terms: Terms) -> "Priors":
        return Priors(terms.first_prior, np.ones(terms.count), np.tile([1e-2, 1e-3, 1e-3, 1e-3, 1e-5], (3, 1)))


@dataclass(frozen=True)
class Model:
    terms: Terms
    frame: Frame
    unit: float  # of the loss
    coefficients: Floats
    root: Floats  # the coefficients' covariance is root.T @ root
    priors: Priors
    belief: Floats
    noise: float
    coupled_noise: float
    misfit: float
    true_share: float
    cubic: float
    quintic: float
    slope: float
    support: float

    def value_and_slope(self, z: Floats) -> tuple[float, Floats]:
        return self.terms.value_and_slope(self.frame, self.coefficients, z)

    def curvature(self, radius: float) -> Floats:
        """The Hessian as probes of this radius see it."""
        n = len(self.frame.centre)
        basis = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(n) + 0.5) / n)
        change = np.array([self.value_and_slope(radius * q)[1] - self.value_and_slope(-radius * q)[1] for q in basis])
        hessian = basis.T @ change / (2 * radius * n)
        return (hessian + hessian.T) / 2

    def contrasts(self, around: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """The terms' first and second differences (columns) along each offset."""
        values = self.terms.at(self.frame, np.vstack([around + offsets, around - offsets, around]))
        plus, minus = values[:, : len(offsets)], values[:, len(offsets) : -1]
        return (plus - minus) / 2, plus + minus - 2 * values[:, -1:]

    def deviation(self, contrasts: Floats) -> Floats:
        return np.linalg.norm(self.root @ contrasts, axis=0)


def typical(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0


def solve(rows: Floats, targets: Floats, prior: Floats) -> tuple[Floats, Floats, Floats]:
    gram = blas.dsyrk(1.0, rows.T, trans=1, lower=1)
    information = gram.diagonal().copy()
    scale = 1 / np.sqrt(information + 1 / prior)
    gram *= scale[:, None] * scale
    for jitter in (1e-13, 1e-10, 1e-6, 1.0):
        np.fill_diagonal(gram, 1 + jitter)
        factor, failed = lapack.dpotrf(gram, lower=1)
        if not failed:
            break
    root = lapack.dtrtri(factor, lower=1)[0] * scale
    return root.T @ (root @ (rows @ targets)), root, information


def learn_errors(theta, basis, squares, weights, cutoff):
    if weights.sum() < 1e-9:
        return theta
    for _ in range(INNER):
        variance = basis @ theta + 1e-26
        share = basis * theta * (weights / variance)[:, None]
        seen = np.minimum(squares / variance, cutoff**2)
        theta = theta * (seen @ share + 0.02) / (share.sum(axis=0) + 0.02)
    return np.maximum(theta, 1e-4 * theta.sum() * np.array([1, 1, 1, 1, 1e-2]) + 1e-20)


def fit(terms: Terms, frame: Frame, archive: Archive, fresh: int, priors: Priors, cutoff: float) -> Model | None:
    plus, minus = frame.local(archive.plus), frame.local(archive.minus)
    r2, away = np.mean((plus - minus) ** 2, axis=1) / 4, np.mean((plus + minus) ** 2, axis=1) / 4
    recent = np.arange(len(archive)) >= len(archive) - fresh
    keep = (r2 + away < 400) | recent
    belief_all = archive.belief.copy()
    data, plus, minus, r2, away, recent = (
        archive.take(keep),
        plus[keep],
        minus[keep],
        r2[keep],
        away[keep],
        recent[keep],
    )
    paired = r2 > 0
    if not (paired & recent).any():
        return None
    reference = np.median(data.even[recent])
    unit = max(typical(data.odd[recent]), typical(data.even[recent] - reference))
    unit = unit or max(typical(data.odd), typical(data.even - reference))
    if unit < 1e-320:
        return None
    odd, even = np.clip(data.odd[paired] / unit, -1e12, 1e12), np.clip((data.even - reference) / unit, -1e12, 1e12)
    at_plus, at_minus = terms.at(frame, plus), terms.at(frame, minus)
    odd_terms, even_terms = (at_plus - at_minus)[:, paired] / 2, (at_plus + at_minus) / 2
    starts = np.flatnonzero(np.r_[True, data.group[1:] != data.group[:-1]])
    member = np.repeat(np.arange(len(starts)), np.diff(np.r_[starts, len(data)]))
    rho2 = r2 + away
    noise = 1 / data.count
    odd_basis = np.column_stack([noise, noise * r2, r2 * away, r2 * rho2**2, r2 * rho2**4])[paired]
    even_basis = np.column_stack([noise * np.where(paired, 1, 2), noise * r2, r2 * away, r2**2 * rho2, r2**2 * rho2**3])
    g_rho2, g_away, g_noise = np.maximum.reduceat(rho2, starts), away[starts], noise[starts]
    level_basis = np.column_stack([g_noise, g_noise * g_rho2, g_away, g_rho2**3, g_rho2**5])
    near = 1 / (1 + (rho2 / NEAR**2) ** LOC)
    g_near = np.minimum.reduceat(near, starts)
    odd_belief, even_belief = data.belief[paired, 0], data.belief[:, 1].copy()
    odd_belief = np.where(recent[paired], np.minimum(1, (10 / np.maximum(np.abs(odd), 1)) ** 4), odd_belief)
    even_belief = np.where(recent, np.minimum(1, (10 / np.maximum(np.abs(even), 1)) ** 4), even_belief)
    level_belief = np.ones(len(starts))
    families, relative, errors = priors.families, priors.terms, priors.errors.copy()
    a, b = len(odd), len(odd) + len(even)
    rows = np.empty((terms.count, b + len(starts)))
    passes = int(np.clip(WORK / (terms.count**2 * (b + terms.count)), 2, 4))
    if fresh < 0.15 * len(data) and terms.count > 150:
        passes = 1
    for _ in range(passes):
        odd_v = odd_basis @ errors[0] + 1e-14 * odd**2
        even_v = even_basis @ errors[1] + 1e-14 * even**2
        odd_w, even_w = near[paired] * odd_belief / odd_v, near * even_belief / even_v
        total = np.add.reduceat(even_w, starts)
        part = even_w / total[member]
        level_terms, level = np.add.reduceat(even_terms * part, starts, axis=1), np.add.reduceat(even * part, starts)
        level_v = level_basis @ errors[2] + g_near / total
        roots = np.sqrt(np.concatenate([odd_w, even_w, g_near * level_belief / level_v]))
        rows[:, :a], rows[:, b:] = odd_terms, level_terms
        np.subtract(even_terms, level_terms[:, member], out=rows[:, a:b])
        rows *= roots
        targets = np.concatenate([odd, even - level[member], level])
        prior = families[terms.family] * relative
        coefficients, root, information = solve(rows, targets * roots, prior)
        residual = targets - coefficients @ rows / roots
        whitened = blas.dtrmm(1.0, root, rows.T, side=1, lower=1, trans_a=1, overwrite_b=1)
        free = 1 - np.einsum("ij,ij->i", whitened, whitened)
        free[a:b] -= part
        free = np.clip(free, 1e-6, 1)
        squares = residual**2 / free
        errors[0] = learn_errors(errors[0], odd_basis, squares[:a], free[:a] * near[paired], max(cutoff, 2.5))
        errors[1] = learn_errors(errors[1], even_basis, squares[a:b], free[a:b] * near, max(cutoff, 3))
        errors[2] = learn_errors(errors[2], level_basis, squares[b:], free[b:] * g_near, 3)
        odd_v = odd_basis @ errors[0]
        odd_belief = 1 / np.maximum(1, squares[:a] / odd_v / cutoff**2)
        even_belief = 1 / np.maximum(1, squares[a:b] / (even_basis @ errors[1]) / max(cutoff, 3) ** 2)
        level_belief = 1 / np.maximum(1, squares[b:] / (level_basis @ errors[2] + 1 / total) / 9)

        determined = np.clip(1 - np.einsum("ij,ij->j", root, root) / prior, 0, 1)
        seen, expected = (np.bincount(terms.family, x) for x in (coefficients**2 / prior, determined))
        families = families * np.clip((seen + 0.05) / (expected + 0.05), 0.05, 20)
        floor = FLOOR * terms.sizes / (np.bincount(terms.family, information) + 1e-30)
        families = np.minimum(np.maximum(families, floor), np.maximum(terms.first_prior * 1e4, 1.0))
        families[0] = terms.first_prior[0]
        families[1] = max(families[1], LINEAR_FLOOR / terms.sizes[1])
        relative = (coefficients**2 / families[terms.family] + NU) / (determined + NU)
        relative[terms.degree < 2] = 1
        relative[terms.family == 4] = 1

    belief = np.column_stack([np.ones(len(data)), even_belief])
    belief[paired, 0] = odd_belief
    belief_all[keep] = belief
    now = recent[paired]
    parts = odd_basis[now].mean(axis=0) * errors[0]
    twins = np.flatnonzero(np.isfinite(data.scatter[paired]))[-20:]
    shown = (data.scatter[paired][twins] / unit) ** 2 + (1e-15 * reference / unit) ** 2
    true_share = float(np.mean(np.minimum(shown / odd_v[twins], 9))) if len(twins) else 1.0
    latest = odd_terms[:, now]

    def power(mask):
        return float(np.mean((coefficients[mask] @ latest[mask]) ** 2))

    return Model(
        terms,
        frame,
        unit,
        coefficients,
        root,
        Priors(families, relative, errors),
        belief_all,
        parts[0],
        parts[1],
        parts[3] + parts[4],
        true_share,
        power(terms.degree >= 3),
        power(terms.degree >= 5),
        power(terms.degree == 1),
        float(np.sum(data.count / (1 + (away / 0.25) ** 2) * near * (1 + paired))),
    )
