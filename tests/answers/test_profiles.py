"""Profiles and contours. Duels with little noise give a nearly exact model of a quadratic."""

import numpy as np
import pytest

from benchmarks.driver import from_spec, steps
from leadline.optimize.assessment.profiles import Slices
from leadline.optimize.method import Estimate, Prediction, SpecError

PARAMETERS = [
    {"name": "a", "min": 0, "max": 10, "start": 8},
    {"name": "fixed", "min": 1, "max": 1},
    {"name": "b", "min": 1, "max": 1000, "start": 100, "scale": "log"},
    {"name": "n", "min": 0, "max": 20, "start": 9, "type": "int"},
    {"name": "rule", "choices": ["x", "y", "z"]},
]


def profit(x):
    """The start loses 25 by a, 12 by b, 4 by n and 9 by the rule."""
    return -((x[0] - 3) ** 2) - 12 * np.log10(x[2] / 10) ** 2 - (x[3] - 7) ** 2 - [9, 0, 1][int(x[4])]


def solved(**spec):
    optimizer = from_spec(
        {"parameters": PARAMETERS, "budget": 300, "measures": "difference", "direction": "maximize"} | spec
    )
    random = np.random.default_rng(0)
    *_, last = steps(optimizer, lambda x, versus, seed: profit(x) - profit(versus) + random.normal(0, 0.001))
    return optimizer, last.state


@pytest.fixture(scope="module")
def run():
    return solved()


def test_a_profile_follows_the_objective_through_the_answer_in_the_users_units(run):
    optimizer, state = run
    best = optimizer.report(state).recommendation.x
    for profile in optimizer.profiles(state).profiles:
        points = np.where(np.arange(5) == profile.parameter, profile.x[:, None], best)
        assert best[profile.parameter] == pytest.approx(profile.x[np.argmax(profile.value)])
        assert profile.value == pytest.approx([50 + profit(x) for x in points], abs=0.5)
        assert (profile.low <= profile.value).all()
        assert (profile.value <= profile.high).all()


def test_gains_are_each_parameters_share_and_ranges_lose_a_twentieth_of_the_gain(run):
    a, b, n, rule = run[0].profiles(run[1]).profiles
    assert [each.gain for each in (a, b, n, rule)] == pytest.approx([0.5, 0.24, 0.08, 0.18], abs=0.01)
    assert a.range == pytest.approx((3 - 2.5**0.5, 3 + 2.5**0.5), abs=0.05)
    assert (n.range, rule.range, rule.x.tolist()) == ((6, 8), None, [0, 1, 2])


def test_profiles_are_paged_by_all_parameters_and_skip_the_fixed(run):
    assert [each.parameter for each in run[0].profiles(run[1], 1, 3).profiles] == [2, 3]


def test_a_contour_has_a_row_for_each_y(run):
    optimizer, state = run
    found = optimizer.contour(state, 0, 3)
    expected = [[50 + profit([a, 1, 10, n, 1]) for a in found.x] for n in found.y]
    assert found.value == pytest.approx(np.array(expected), abs=0.5)
    for i, j, words in ((0, 0, "two different"), (0, 1, "neither fixed")):
        with pytest.raises(SpecError, match=words):
            optimizer.contour(state, i, j)


def test_what_a_constraint_forbids_is_left_blank():
    optimizer, state = solved(constraints=["a >= 0.5*n"], budget=100)
    found = optimizer.contour(state, 0, 3)
    room = found.x - 0.5 * found.y[:, None]
    assert np.isnan(found.value[room < -1e-6]).all()
    assert np.isfinite(found.value[room > 1e-6]).all()


def test_a_method_without_a_model_says_so():
    optimizer = from_spec({"parameters": PARAMETERS[:3], "budget": 10, "method": {"name": "1spsa"}})
    found = optimizer.profiles(optimizer.start())
    assert (found.profiles, "keeps no model" in found.reason) == ((), True)


def test_shares_add_up_under_any_model_and_split_what_choices_gain_together():
    parameters = [{"name": name, "min": 0, "max": 1, "start": 0} for name in "ab"]
    parameters += [{"name": name, "choices": ["x", "y"]} for name in "cd"]
    space, best = from_spec({"parameters": parameters, "budget": 10}).space, np.ones(4)

    def model(u):
        return Prediction(-((u[:, 0] * u[:, 1]) ** 9) - 3 * u[:, 2] * u[:, 3], np.zeros(len(u)))

    slices = Slices(space, Estimate(best, best, 0.1), model, 0.0, 1.0)
    shares = [slices.profiles([i], None, ranges=True)[0].gain for i in range(4)]
    assert sum(shares) == pytest.approx(1)
    assert (shares[0] + shares[1], *shares[2:]) == pytest.approx([1 / 4, 3 / 8, 3 / 8])


def limited(limit, **output):
    """The cost is a, and b does not change it. The wait is least at b = 5."""
    parameters = [{"name": name, "min": 0, "max": 10, "start": 8} for name in "ab"]
    spec = {"outputs": ["wait", *([output] if output else [])], "constraints": [f"wait <= {limit}"]}
    optimizer = from_spec({"parameters": parameters, "budget": 45, "validation": 5} | spec)
    *_, last = steps(optimizer, lambda x, _: {"value": x[0], "cost": x[0], "wait": 12 - x[0] + (x[1] - 5) ** 2})
    return [each.range for each in optimizer.profiles(last.state).profiles], optimizer.contour(last.state, 0, 1)


def test_a_range_and_a_contour_end_where_a_limit_on_an_output_would_break():
    ranges, contour = limited(10)
    assert np.array(ranges) == pytest.approx(np.array([[2, 2.3], [5, 5]]), abs=0.02)
    wait = 12 - contour.x + (contour.y[:, None] - 5) ** 2
    assert np.isnan(contour.value[wait > 10.2]).all()
    assert np.isfinite(contour.value[wait < 9.8]).all()


def test_there_is_no_range_where_the_limits_cannot_be_vouched_for():
    assert limited(1)[0] == limited(10, name="cost", target=0)[0] == [None, None]
