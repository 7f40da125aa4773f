import numpy as np
import pytest
from scipy import stats

from leadline.optimize import samples


def test_symmetric_values_get_students_interval():
    values = np.array([1.0, 2.0, 3.0, 4.0, 5.0])
    assert samples.interval(values) == pytest.approx(stats.t.interval(0.95, 4, 3.0, stats.sem(values)))


@pytest.mark.parametrize(
    ("draw", "truth", "count"),
    [
        (lambda random, shape: random.normal(size=shape), 0, 3),
        (lambda random, shape: random.normal(size=shape), 0, 67),
        (lambda random, shape: random.standard_t(2.5, shape), 0, 30),
        (lambda random, shape: random.exponential(size=shape), 1, 30),
        (lambda random, shape: random.lognormal(size=shape), np.exp(0.5), 67),
    ],
    ids=["three values", "normal", "heavy tails", "exponential", "lognormal"],
)
def test_intervals_cover_the_mean_about_95_times_in_100(draw, truth, count):
    ends = np.array([samples.interval(row) for row in draw(np.random.default_rng(1), (2000, count))])
    assert 0.935 < np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1])) < 0.98


@pytest.mark.parametrize("unit", [2.0**-1000, 2.0**1020])
def test_the_size_of_the_values_changes_nothing(unit):
    values = np.random.default_rng(2).uniform(4, 8, 50)
    assert samples.mean(values * unit) == samples.mean(values) * unit
    assert samples.interval(values * unit) == tuple(end * unit for end in samples.interval(values))


@pytest.mark.parametrize("value", [0.0, 0.1, -1.7e308, 5e-324])
def test_equal_values_give_that_value_exactly(value):
    assert samples.interval(np.full(67, value)) == (value, value)
