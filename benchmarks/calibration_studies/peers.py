"""Leadline, and what a user might calibrate with instead. Each takes a study and the number of a repetition."""

import itertools
import warnings
from collections.abc import Callable

import numpy as np

from benchmarks.calibration_studies.study import Study
from benchmarks.driver import box, build, from_spec, solve
from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.report import Recommendation

LARGEST = 1e50  # stands for a residual that overflowed, which the peers cannot take


def _residuals(study: Study, repetition: int) -> Callable[[Floats], Floats]:
    """Every run gets a fresh seed."""
    simulate, seeds = study.simulator(repetition), itertools.count(1_000_000 * (repetition + 1))
    return lambda x: np.clip(np.nan_to_num(study.residuals(simulate(x, next(seeds))), nan=LARGEST), -LARGEST, LARGEST)


def leadline(study: Study, repetition: int) -> Recommendation:
    ends = np.where(np.isfinite([study.lower, study.upper]), [study.lower, study.upper], None).T
    parameters = [
        {"name": f"x{i}", "start": float(start), "min": low, "max": high}
        for i, (start, (low, high)) in enumerate(zip(study.start, ends, strict=True))
    ]
    outputs = [{"name": "y", "target": study.target.tolist(), "sd": np.asarray(study.sd).tolist()}]
    optimizer = from_spec({"parameters": parameters, "outputs": outputs, "budget": study.budget, "seed": repetition})
    simulate = study.simulator(repetition)
    return solve(optimizer, lambda x, seed: {"y": simulate(x, seed)}).recommendation


def dfo_ls(study: Study, repetition: int) -> Floats:
    """With its defaults for a noisy function, and ranges scaled to 1."""
    import dfols

    np.random.seed(repetition)
    bounded = bool(np.isfinite(study.lower).all())
    with warnings.catch_warnings(action="ignore"):
        result = dfols.solve(
            _residuals(study, repetition),
            study.start.astype(float),
            bounds=(study.lower.astype(float), study.upper.astype(float)) if bounded else None,
            scaling_within_bounds=bounded,
            maxfun=study.budget,
            objfun_has_noise=True,
            do_logging=False,
        )
    return np.asarray(result.x)


def summed_squares(study: Study, repetition: int) -> Floats:
    """`auto`, told only each run's sum of squares."""
    simulate = study.simulator(repetition)
    optimizer = build(box(study.start, study.lower, study.upper), "auto", study.budget, seed=repetition)
    with np.errstate(over="ignore"):
        report = solve(optimizer, lambda x, seed: np.sum(study.residuals(simulate(x, seed)) ** 2))
    return report.recommendation.x


def ensemble_kalman(study: Study, repetition: int) -> Floats:
    """Ensemble Kalman inversion: 2N members if that allows four updates, and never fewer than N + 1.

    Members begin a fifth of the range around the start. Each update assumes errors of a tenth of the ensemble's mean
    square misfit, so that the method, like the others, needs no scale of noise from the user.
    """
    random, residuals, size = np.random.default_rng(repetition), _residuals(study, repetition), len(study.start)
    count = max(size + 1, min(max(2 * size, 10), study.budget // 4))
    extent = np.where(np.isfinite(study.lower), study.upper - study.lower, np.maximum(np.abs(study.start), 1))
    members = study.start + 0.2 * extent * random.standard_normal((count, size))
    for _ in range(study.budget // count):
        members = np.clip(members, study.lower, study.upper)
        misses = np.array([residuals(x) for x in members])
        error = 0.1 * np.mean(misses**2)
        spread, seen = members - members.mean(axis=0), misses - misses.mean(axis=0)
        gain = seen.T @ np.linalg.solve(seen @ seen.T + (count - 1) * error * np.eye(count), spread)
        members = members - (misses + np.sqrt(error) * random.standard_normal(misses.shape)) @ gain
    return np.clip(members.mean(axis=0), study.lower, study.upper)


PEERS = {"DFO-LS": dfo_ls, "summed squares": summed_squares, "ensemble Kalman": ensemble_kalman}
