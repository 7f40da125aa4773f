from dataclasses import replace

import numpy as np
import pytest

from leadline.optimize.arrays import random_stream
from leadline.optimize.published import directions as d
from leadline.optimize.published.asymptotics import asymptotic_mse
from leadline.optimize.published.gains import Schedule

HESSIAN = np.array([[2.0, 0.5], [0.5, 3.0]])
THIRD = np.array([[0.6, 0.4], [0.0, -0.3]])
GAINS = Schedule(a=1.0, A=5.0, alpha=1.0, c=0.5, gamma=1 / 6, c_tilde=0.5)
RUNS, ITERATIONS = 1000, 600


def loss(x):
    return np.vecdot(x, x @ HESSIAN) / 2 + 0.1 * x[:, 0] ** 3 + 0.2 * x[:, 0] * x[:, 1] ** 2 - 0.05 * x[:, 1] ** 3


def simulated_mse(scheme, gains, noise):
    """Many runs side by side, one in each row."""
    random, x = random_stream(1, 0), np.zeros((RUNS, 2))
    for k in range(ITERATIONS):
        c, rows = gains.perturbation(k), scheme.draw(RUNS, random)
        rises = loss(x + c * rows) - loss(x - c * rows) + noise * np.sqrt(2) * random.standard_normal(RUNS)
        x -= gains.step(k) * (rises / (2 * c))[:, None] * scheme.weights(rows)
    return np.vecdot(x, x).mean() * ITERATIONS ** (gains.alpha - 2 * gains.gamma)


@pytest.mark.parametrize("noise", [0.002, 0.3], ids=["mostly bias", "mostly noise"])
@pytest.mark.parametrize(
    "scheme",
    [d.Bernoulli(2), d.UShape(2), d.Gaussian(2), d.Sphere(2), d.Uniform(2, 1.0)],
    ids=lambda scheme: type(scheme).__name__,
)
def test_the_asymptotic_error_is_that_of_a_simulation(scheme, noise):
    predicted = asymptotic_mse(HESSIAN, THIRD, noise, GAINS, scheme)
    assert simulated_mse(scheme, GAINS, noise) == pytest.approx(predicted, rel=0.1)


def test_with_slower_steps_and_faster_perturbations_only_the_noise_is_left():
    gains = replace(GAINS, a=0.1, alpha=0.6, gamma=0.2)
    predicted = asymptotic_mse(HESSIAN, THIRD, 0.3, gains, d.Bernoulli(2))
    assert predicted == asymptotic_mse(HESSIAN, 0 * THIRD, 0.3, gains, d.Bernoulli(2))
    assert simulated_mse(d.Bernoulli(2), gains, 0.3) == pytest.approx(predicted, rel=0.15)


@pytest.mark.parametrize("change", [{"gamma": 0.1}, {"gamma": 0.5}, {"a": 0.1}, {"alpha": 1.2, "gamma": 0.2}])
def test_gains_without_a_limit_are_refused(change):
    with pytest.raises(ValueError, match="The limit needs"):
        asymptotic_mse(HESSIAN, THIRD, 0.1, replace(GAINS, **change), d.Bernoulli(2))
