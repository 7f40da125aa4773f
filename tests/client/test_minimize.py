import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from scipy import optimize, sparse

import leadline
from tests.bowl import height


@pytest.fixture
def minimize(client):
    return partial(leadline.minimize, client=client, seed=1, budget=24)


def recording(function, points):
    return lambda x, *args: (points.append(x), function(x, *args))[1]


def test_importing_leadline_loads_no_mathematics():
    code = "import sys, leadline; print(*{'numpy', 'scipy', 'httpx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_it_is_a_method_of_scipy(client):
    points, seen = [], []
    result = optimize.minimize(
        recording(lambda x, lift: np.array([height(x) + lift]), points),
        [3, 2],
        args=7,
        method=leadline.minimize,
        bounds=optimize.Bounds(-5, [5, np.inf]),
        tol=1e-3,
        callback=seen.append,
        options={"budget": 24, "seed": 1, "client": client},
    )
    assert result.success and result.nfev == len(points) <= 24
    assert (result.x, result.fun) == (pytest.approx([1, -2], abs=0.05), pytest.approx(7, abs=0.01))
    assert len(seen) > 1 and list(seen[-1]) == list(result.x) == result.recommendation.x


def test_it_takes_the_keywords_that_qiskit_passes(minimize):
    result = minimize(fun=height, x0=np.zeros(2), jac=None, bounds=[(None, None)] * 2)
    assert result.fun == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    "constraint",
    [
        optimize.LinearConstraint([[2, 2], [1, -1]], [2, -np.inf], [2, 4]),
        [optimize.LinearConstraint(sparse.csr_array([[-1.0, -1.0]]), ub=-1)],
        {"type": "eq", "fun": lambda x, total: x[0] + x[1] - total, "args": [1]},
    ],
)
def test_linear_constraints_hold_at_every_call_though_x0_breaks_them(minimize, constraint):
    points = []
    result = minimize(recording(height, points), [-1, -1], bounds=[(-5, 5)] * 2, constraints=constraint)
    assert result.x == pytest.approx([2, -1], abs=0.05)
    assert min(map(sum, points)) >= 1 - 1e-9


def test_an_inequality_may_be_any_function(minimize):
    disc = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 1.25)
    result = minimize(height, [0, 0], bounds=[(-3, 3)] * 2, constraints=disc, budget=40)
    assert result.success and result.x == pytest.approx([0.5, -1], abs=0.05)


def test_a_callback_can_stop_the_search(minimize):
    def stop(intermediate_result):
        raise StopIteration

    result = minimize(height, [3, 2], callback=stop)
    assert not result.success and result.nfev < 20 and "callback" in result.message


def test_an_exception_ends_the_search_and_a_nan_only_fails_its_point(minimize):
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / 0, [0])
    result = minimize(lambda x: np.nan if x[0] > 3.5 else height(x), [3, 2], bounds=[(-5, 5)] * 2)
    assert result.success and result.nfev <= 24 and result.fun < 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": [(0, 1)] * 3}, "3 bounds"),
        ({"bounds": [(0, 1), (2, 1)]}, r"x\[1\]"),
        ({"constraints": {"type": "eq", "fun": lambda x: x @ x - 1}}, "must be linear"),
        ({"constraints": optimize.LinearConstraint([[1, 1], [1, 1]], [2, -9], [9, 1])}, "cannot hold together"),
        ({"budget": 0}, "budget"),
        ({"method": "2sg"}, "gradients"),
    ],
)
def test_a_mistake_is_a_value_error_that_names_it(minimize, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(height, [1, 1], **arguments)


def test_an_unknown_option_draws_scipys_warning(minimize):
    with pytest.warns(optimize.OptimizeWarning, match="maxiter"):
        result = minimize(height, [3, 2], options={"maxiter": 5}, budget=4, parameters={"type": "int"})
    assert np.isfinite(result.fun)
