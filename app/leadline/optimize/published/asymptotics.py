"""The asymptotic mean square error of first-order SPSA and RDSA (Chen, section 3.4)."""

import math

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.published.directions import Drawn
from leadline.optimize.published.gains import Schedule


def asymptotic_mse(hessian: Floats, third: Floats, noise: float, gains: Schedule, scheme: Drawn) -> float:
    """The limit of k^(alpha − 2·gamma)·E|x_k − x*|².

    `hessian` and `third` are derivatives at the optimum, with third[l, m] = ∂³f/∂x_l∂x_m². `noise` is the deviation of
    one measurement, independent across a pair. Raises `ValueError` for gains under which there is no such limit.
    """
    return sum(bias_and_variance(hessian, third, noise, gains, scheme))


def bias_and_variance(
    hessian: Floats, third: Floats, noise: float, gains: Schedule, scheme: Drawn
) -> tuple[float, float]:
    """The two parts of `asymptotic_mse`: the squared bias, and the variance."""
    a, c, beta = gains.a, gains.c, gains.alpha - 2 * gains.gamma
    balanced = math.isclose(6 * gains.gamma, gains.alpha)
    if not (gains.alpha <= 1 and beta > 0 and (balanced or 6 * gains.gamma > gains.alpha)):
        raise ValueError("The limit needs alpha ≤ 1, and gamma from alpha/6 up to but not including alpha/2.")
    # aH − β₊I/2
    pull = a * hessian - (beta / 2 if gains.alpha == 1 else 0.0) * np.eye(len(hessian))
    rates = np.linalg.eigvalsh(pull)
    if rates.min() <= 0:
        raise ValueError("The limit needs a positive definite Hessian, and with alpha = 1, a·λ > (1 − 2·gamma)/2.")
    own, cross, squared = scheme.moments()
    variance = a**2 * 2 * noise**2 * squared / (4 * c**2) * np.sum(1 / (2 * rates))  # trace(M)
    if not balanced:  # the bias decays faster than the noise
        return 0.0, float(variance)
    pure = third.diagonal()
    bias = np.linalg.solve(pull, -a * c**2 / 6 * (own * pure + 3 * cross * (third.sum(axis=1) - pure)))  # μ, from T
    return float(bias @ bias), float(variance)
