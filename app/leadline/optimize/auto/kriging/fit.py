"""Learns the kernel's variances, its length and the values' warp, by Newton steps on their posterior."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.kriging import kernel, values
from leadline.optimize.auto.kriging.kernel import EACH_CHOICE, MATERN, SEED, TERMS, Frame
from leadline.optimize.auto.runs import Runs

# The hyperparameters are logarithms, in this order: the variances of `TERMS`, those of the noise, then two more.
NOISE = slice(len(TERMS), len(TERMS) + 3)
LENGTH, KNEE = -2, -1
MEDIANS = np.log([*(term.variance for term in TERMS), *values.NOISE_VARIANCES, 1.5, 3.0])
DOUBTS = np.array([*(term.doubt for term in TERMS), *values.NOISE_DOUBTS, 0.7, 2.5])
LEAST, MOST = np.r_[np.full(NOISE.stop, -32.0), -3, -4], np.r_[np.full(NOISE.stop, 12.0), 3, 30]
LONGEST_STEP = np.r_[np.full(NOISE.stop, 2.0), 0.5, 1.0]
DAMPING = np.r_[np.full(NOISE.stop, 0.1), 1.0, 1.0]
FIRST_PASSES, PASSES = 8, 2  # Newton steps: from the priors' medians, and from the last fit
CLEARLY_LIKELIER = 4.0  # a difference of log densities
NEAR = 2.0  # the squared radius of the runs that set the values' unit and level
EXACT = -26.0  # the logarithm of a variance that is as good as none
TIED = 0.3  # of the runs
DIFFERENCE = 1e-4  # for the derivatives by the knee


@dataclass(frozen=True, slots=True)
class Factored:
    inverse_root: Floats  # the covariance's inverse is inverse_root.T @ inverse_root
    weights: Floats  # that inverse times the targets
    offset: float  # the targets are the warped values less this


class Likelihood:
    """Of runs that worked, nearest first. `seeded` says whether runs that share a seed share noise."""

    def __init__(self, frame: Frame, runs: Runs, ages: Floats, seeded: bool) -> None:
        self.runs, self.sites = runs, frame.sites(runs.points)
        self._near = min(max(int(np.sum(self.sites.radius2 < NEAR)), len(frame.centre) + 3), len(runs))
        self.scale = values.Scale.of(runs.readings, self._near)
        # Many runs at the very lowest value, as with 0 and 1, would reward a warp that calls all others noise.
        self._plain = bool(np.mean(runs.readings == self.scale.lowest) > TIED) and len(runs) > 8
        self._bases = kernel.plain_bases(self.sites, self.sites)
        self._distances = kernel.distances(self.sites, self.sites, np.asarray(self._bases[kernel.SLOPE]), 1.0)
        same_seed = (runs.seeds[:, None] == runs.seeds) / np.sqrt(np.outer(runs.counts, runs.counts)) if seeded else 0.0
        self._sharing = [*kernel.sharing(self.sites, self.sites), same_seed, np.outer(ages, ages) / len(runs) ** 2]
        applies = {kernel.ALWAYS: True, SEED: seeded, kernel.DRIFT: not seeded} | dict.fromkeys(
            (EACH_CHOICE, kernel.ALL_CHOICES), not frame.ordered.all()
        )
        self.active = [index for index, term in enumerate(TERMS) if applies[term.shared]]
        self._matrices = np.empty((len(self.active), len(runs), len(runs)))
        for matrix, index in zip(self._matrices, self.active, strict=True):
            if (term := TERMS[index]).base != MATERN:
                np.multiply(self._sharing[term.shared], self._bases[term.base], out=matrix)

    def factor(self, hyper: Floats) -> Factored:
        variances, warped = np.exp(hyper), self._warped(hyper[KNEE])
        smooth, self._decay = kernel.matern(self._distances / variances[LENGTH])
        for matrix, index in zip(self._matrices, self.active, strict=True):
            if TERMS[index].base == MATERN:
                np.multiply(self._sharing[TERMS[index].shared], smooth, out=matrix)
        covariance = np.tensordot(variances[self.active], self._matrices, 1) + kernel.LEVEL_VARIANCE
        diagonal = covariance.diagonal() + variances[NOISE] @ self._noise(hyper[KNEE])
        for jitter in (1e-13, 1e-10, 1e-7, 1e-3, 10.0):
            np.fill_diagonal(covariance, diagonal * (1 + jitter))
            root, failed = lapack.dpotrf(covariance, lower=1, clean=1)
            if not failed:
                break
        inverse_root, offset = lapack.dtrtri(root, lower=1)[0], float(warped[: self._near].mean())
        return Factored(inverse_root, inverse_root.T @ (inverse_root @ (warped - offset)), offset)

    def learned(self, earlier: Floats | None, thorough: bool) -> Floats:
        """From the last fit's. A thorough fit also starts afresh, since early runs can lead to a poor local mode."""
        if earlier is None:
            return self._climbed(MEDIANS, FIRST_PASSES)
        hyper = self._climbed(earlier, PASSES + thorough)
        if thorough:
            fresh = self._climbed(MEDIANS, FIRST_PASSES)
            if self._log_posterior(fresh) > self._log_posterior(hyper) + CLEARLY_LIKELIER:
                return fresh
        return hyper

    def _climbed(self, hyper: Floats, passes: int) -> Floats:
        for _ in range(passes):
            hyper = self._improved(hyper)
        return hyper

    def _improved(self, hyper: Floats) -> Floats:
        """One Newton step, with the average information as the Hessian (Gilmour, Thompson and Cullis, 1995)."""
        found, variances, active = self.factor(hyper), np.exp(hyper), self.active
        weights, inverse = found.weights, found.inverse_root.T @ found.inverse_root
        smooth = sum(variances[i] * self._sharing[TERMS[i].shared] for i in active if TERMS[i].base == MATERN)
        by_length = smooth * self._decay * (self._distances / variances[LENGTH]) ** 2
        noise = variances[NOISE, None] * self._noise(hyper[KNEE])
        noise_then = variances[NOISE] @ self._noise(hyper[KNEE] + DIFFERENCE)
        diagonals = np.vstack([noise, (noise_then - noise.sum(axis=0)) / DIFFERENCE])
        # For each hyperparameter θ, with K' = ∂K/∂θ: the vector K'α, and the trace of K⁻¹K'.
        order = [*active, LENGTH, *range(NOISE.start, NOISE.stop), KNEE]
        pulls = np.vstack([variances[active, None] * (self._matrices @ weights), by_length @ weights])
        pulls = np.vstack([pulls, diagonals * weights])
        traces = np.r_[
            variances[active] * (self._matrices.reshape(len(active), -1) @ inverse.ravel()),
            by_length.ravel() @ inverse.ravel(),
            diagonals @ inverse.diagonal(),
        ]
        slope = (pulls @ weights - traces) / 2
        # The knee also moves the targets, and with them the density's Jacobian.
        change = (self._warped(hyper[KNEE] + DIFFERENCE) - self._warped(hyper[KNEE])) / DIFFERENCE
        change -= change[: self._near].mean()
        heights = self.scale.heights(self.runs.readings)
        slope[-1] += np.sum(heights / (variances[KNEE] + heights)) - weights @ change
        pulls[-1] -= 2 * change
        whitened = pulls @ found.inverse_root.T
        damping = DOUBTS[order] ** -2 + DAMPING[order] + np.abs(slope) / 4 * (DAMPING[order] < 1)
        slope -= (hyper - MEDIANS)[order] / DOUBTS[order] ** 2
        step = np.zeros(len(hyper))
        step[order] = np.linalg.lstsq(whitened @ whitened.T / 2 + np.diag(damping), slope, rcond=1e-14)[0]
        hyper = np.clip(hyper + step / max(1.0, float(np.max(np.abs(step) / LONGEST_STEP))), LEAST, MOST)
        if self._plain:
            hyper[[NOISE.start + values.PROPORTIONAL, KNEE]] = -12.0, 6.0
        return hyper

    def or_quadratic(self, hyper: Floats) -> Floats:
        """Those of an exact quadratic, if they are likelier. Newton steps would take many fits to get that far."""
        exact = np.r_[np.full(NOISE.stop, EXACT), hyper[LENGTH], MOST[KNEE]]
        kept = [
            index for index, term in enumerate(TERMS) if term.shared == kernel.ALWAYS and term.base <= kernel.RADIAL
        ]
        exact[kept] = np.maximum(hyper[kept], MEDIANS[kept])
        return max(hyper, exact, key=self._log_density)

    def _log_posterior(self, hyper: Floats) -> float:
        return self._log_density(hyper) - float(np.sum(((hyper - MEDIANS) / DOUBTS) ** 2)) / 2

    def _log_density(self, hyper: Floats) -> float:
        found, heights = self.factor(hyper), self.scale.heights(self.runs.readings)
        misfit = found.weights @ (self._warped(hyper[KNEE]) - found.offset) / 2
        return float(np.sum(np.log(found.inverse_root.diagonal()) - np.log1p(heights / np.exp(hyper[KNEE]))) - misfit)

    def _warped(self, log_knee: float) -> Floats:
        return values.warp(self.scale.heights(self.runs.readings), float(np.exp(log_knee)))

    def _noise(self, log_knee: float) -> Floats:
        heights = self.scale.heights(self.runs.readings)
        return values.noise_bases(heights, float(np.exp(log_knee)), self.sites.radius2, self.runs.counts)


def carried_over(hyper: Floats, old_unit: float, new_unit: float) -> Floats:
    """Where to begin the next fit. The loss keeps its shape relative to the unit, but the noise keeps its size."""
    absolute = [*(index for index, term in enumerate(TERMS) if term.shared == SEED), NOISE.start + values.STEADY]
    moved = hyper.copy()
    moved[absolute] += np.clip(2 * (np.log(old_unit) - np.log(new_unit)), -3, 3)
    return np.clip(moved, LEAST, MOST)
