"""What `auto` says about the certainty of its answer."""

import numpy as np
import pytest

from benchmarks.driver import box
from leadline.optimize.auto import Auto
from tests.auto.runs import bowl, dense_hessian, noisy, quadratic, run


def estimate(done):
    return Auto(done.optimizer.setup).estimate(done.state.method)


def test_intervals_cover_the_optimum_and_are_not_much_wider_than_the_errors():
    loss = quadratic(dense_hessian(3, 5))
    found = [estimate(run(noisy(loss, 1, k), box([-2] * 3, -5, 5), 120, seed=k)) for k in range(20)]
    errors = np.array([np.abs(each.best - 1) / each.half_width for each in found])
    assert np.mean(errors <= 1) >= 0.88
    assert np.median(errors) > 0.12  # an exact interval gives 0.34


@pytest.mark.parametrize("deviation", [0, 0.05])
def test_a_parameter_without_effect_is_named_and_gets_no_interval(deviation):
    found = estimate(run(noisy(lambda x: bowl(x[:2]), deviation), box([-2] * 3, -5, 5), 300))
    assert found.inert.tolist() == [2]
    assert np.isnan(found.half_width).tolist() == [False, False, True]


def test_a_weak_parameter_is_not_called_inert():
    found = estimate(run(noisy(lambda x: bowl(x[:2]) + 0.01 * bowl(x[2:]), 0.05), box([-2] * 3, -5, 5), 300))
    assert found.inert.tolist() == []


def test_parameters_that_matter_only_through_their_sum_get_no_interval():
    found = estimate(run(noisy(lambda x: (x[0] + x[1]) ** 2 + bowl(x[2:]), 0.05), box([-2] * 3, -5, 5), 300))
    assert np.isnan(found.half_width).tolist() == [True, True, False]


def test_a_parameter_held_on_its_bound_gets_no_interval():
    found = estimate(run(noisy(bowl, 0.05), box([-2, -2], -5, [0, 5]), 200))
    assert np.isnan(found.half_width).tolist() == [True, False]
