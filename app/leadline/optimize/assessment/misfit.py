"""How well a calibration's outputs match their targets. A residual is (output − target)/sd."""

import numpy as np
from scipy.special import fdtrc, stdtrit

from leadline.optimize import samples
from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.assessment.report import Fit
from leadline.optimize.method import Estimate
from leadline.optimize.problem.question import Question

WORST = 10  # outputs that are listed
LEVEL = 0.01  # the chance that a misfit of noise alone is called more
SURE = 3.0  # standard errors
EXACT = 1e-3  # without noise or `sd`, a residual below this share of the targets' size is a match
MODELLED_FREEDOM = 20  # the degrees of freedom granted to a model's estimate of an output's noise


def names(question: Question) -> tuple[str, ...]:
    """Of the residuals."""
    return tuple(
        f"{each.name}[{i}]" if each.is_list else each.name
        for each in question.outputs
        if each.target is not None
        for i in range(len(each.target))
    )


def modelled_noise(question: Question, estimate: Estimate) -> Floats | None:
    """The variance of each residual from one run to the next."""
    if not question.residuals or estimate.column_noise is None:
        return None
    variances = estimate.column_noise[-question.residuals :] ** 2
    return variances if np.isfinite(variances).all() else None


def interval(runs: Floats) -> tuple[float, float] | None:
    """For the sum of the squared expected residuals, by the jackknife of its unbiased estimate."""
    count = len(runs)
    if count < 3:
        return (float(runs[0] @ runs[0]),) * 2 if count == 2 and np.array_equal(*runs) else None
    products = runs @ runs.sum(axis=0) - np.vecdot(runs, runs)  # of each run with all the others
    left_out = (products.sum() - 2 * products) / ((count - 1) * (count - 2))
    pseudovalues = products.sum() / (count - 1) - (count - 1) * left_out
    if not np.isfinite(pseudovalues).all():
        return None
    low, high = samples.interval(pseudovalues)
    # The estimate is below 0 by chance alone, which must not leave the interval without width.
    return max(low, 0.0), high - min(samples.mean(pseudovalues), 0.0)


def expected(question: Question, estimate: Estimate, runs: Floats) -> tuple[Floats, Floats] | None:
    """Each residual's mean and the half width of its 95% interval, where a model can add to a few runs.

    Its noise joins theirs. So does its own estimate, weighted by its precision, unless the runs contradict it.
    """
    noise = modelled_noise(question, estimate)
    if noise is None or len(runs) >= MODELLED_FREEDOM:
        return None
    freedom, mean = MODELLED_FREEDOM + len(runs) - 1, runs.mean(axis=0)
    variance = (MODELLED_FREEDOM * noise + len(runs) * runs.var(axis=0)) / freedom / len(runs)
    if estimate.columns is not None and estimate.column_errors is not None:
        gap = estimate.columns[-question.residuals :] - mean
        total = variance + estimate.column_errors[-question.residuals :] ** 2
        weight = np.where(gap**2 < SURE**2 * total, variance / total, 0.0)
        mean, variance = mean + np.where(weight > 0, weight * gap, 0.0), variance * (1 - weight)
    return mean, stdtrit(freedom, 0.975) * np.sqrt(variance)


def is_clear_gain(gain: float, at_answer: Floats, at_start: Floats, noise: Floats | None) -> bool:
    """Two or three sums of squares cannot show how much such sums vary, but their many residuals can."""
    groups = (at_answer, at_start)
    variances = _variances(groups, noise)
    if variances is None:
        return False
    error = np.sqrt(sum((4 * runs.mean(axis=0) ** 2 + 2 * variances) @ variances / len(runs) for runs in groups))
    return bool(gain > SURE * error)


def gains_where_it_differs(at_answer: Floats, at_start: Floats, noise: Floats | None) -> bool:
    """Whether the answer clearly fits better on the outputs that measurably differ from the start's.

    An output far from its target brings so much noise into a sum of squares that it can hide all the others.
    """
    variances = _variances((at_answer, at_start), noise)
    if variances is None:
        return False
    here, there = at_answer.mean(axis=0), at_start.mean(axis=0)
    differs = (here - there) ** 2 > SURE**2 * variances * (1 / len(at_answer) + 1 / len(at_start))
    gain = float((there**2 - here**2)[differs].sum())
    return is_clear_gain(gain, at_answer[:, differs], at_start[:, differs], variances[differs])


def _variances(groups: tuple[Floats, Floats], noise: Floats | None) -> Floats | None:
    """Of each residual: the largest of what the groups of runs and the model say."""
    guesses = [runs.var(axis=0, ddof=1) for runs in groups if len(runs) > 1] + ([] if noise is None else [noise])
    return np.max(guesses, axis=0) if guesses else None


def fit(question: Question, estimate: Estimate, results: Floats | None, loss: float | None) -> Fit:
    """From the validation's `results` where they show the noise, and otherwise from the method's model."""
    undetermined: Ints = np.empty(0, np.int64) if estimate.undetermined is None else estimate.undetermined
    noise = modelled_noise(question, estimate)
    runs = None if results is None else question.residuals_of(results)
    if runs is not None and (len(runs) > 1 or estimate.columns is None):
        mean = runs.mean(axis=0)
    elif estimate.columns is not None:
        mean = estimate.columns[-question.residuals :]
    else:
        return Fit(undetermined)
    repeats = 1 if runs is None else len(runs)
    freedom = MODELLED_FREEDOM
    if runs is not None and len(runs) > 1 and (noise is None or len(runs) > MODELLED_FREEDOM // 4):
        noise, freedom = runs.var(axis=0, ddof=1), len(runs) - 1
    squares = float(mean @ mean)
    if runs is not None and (joint := expected(question, estimate, runs)):
        mean = joint[0]
    worst = np.argsort(-np.abs(mean), kind="stable")[:WORST]
    beyond = None if noise is None else _is_beyond_noise(question, squares, noise, repeats, freedom, runs)
    return Fit(
        undetermined, worst, mean, squares if loss is None else loss, None if noise is None else noise.sum(), beyond
    )


def _is_beyond_noise(
    question: Question, squares: float, noise: Floats, repeats: int, freedom: int, runs: Floats | None
) -> bool:
    """An F-test. Targets are taken for one more run of the simulator, or as uncertain as a given `sd` says."""
    stated = np.where(question.sd != 1, 1.0, EXACT**2 * np.mean((question.target / question.sd) ** 2))
    expected = np.maximum(noise, stated) + noise / repeats
    if not expected.any():
        return squares > 0
    independent = expected.sum() ** 2 / (expected @ expected)  # Satterthwaite's count of outputs
    if runs is not None and len(runs) > 3 and noise.any():  # outputs whose noise moves together count as fewer
        deviations = runs - runs.mean(axis=0)
        gram = deviations @ deviations.T
        excess = (gram**2).sum() / np.trace(gram) ** 2 - 1 / (len(runs) - 1)
        independent = min(independent, 1 / max(excess, 1 / len(noise)))
    return bool(fdtrc(independent, independent * freedom, squares / expected.sum()) < LEVEL)
