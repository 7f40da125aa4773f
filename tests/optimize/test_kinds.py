"""The kinds of parameter, as a spec declares them and as a patch changes them."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.driver import normalized
from leadline.service.schemas.changes import apply
from leadline.service.schemas.errors import Refusal
from leadline.service.schemas.parameters import complete
from leadline.service.schemas.question import to_setup

OTHER = {"name": "other", "min": 0, "max": 1}


def spec_of(**fields):
    return normalized({"parameters": [{"name": "p", **fields}, OTHER], "budget": 100})


def taken(**fields):
    """The values that the parameter takes, from well below its range to well above."""
    space = to_setup(spec_of(**fields) | {"probes": "free"}).space
    u = space.start + np.linspace(-2, 2, 4001)[:, None] * space.scale
    return sorted(set(space.to_user(u, whole=True)[:, 0].tolist()))


def test_steps_count_from_min_and_have_clean_digits():
    assert taken(min=1, max=1.45, step=0.1) == [1, 1.1, 1.2, 1.3, 1.4]
    assert taken(min=-0.15, max=0.45, step=0.3) == [-0.15, 0.15, 0.45]
    assert taken(min=1e-9, max=3e-9, step=1e-9) == [1e-9, 2e-9, 3e-9]
    assert taken(min=0.2, max=0.8, step=0.2, scale="log") == [0.2, 0.4, 0.6, 0.8]
    assert taken(min=0, max=math.pi, step=math.pi / 3) == pytest.approx(np.arange(4) * math.pi / 3, abs=1e-15)


def test_values_are_sorted_and_nothing_else_is_taken():
    assert taken(values=[4.7, 1, 2.2]) == [1, 2.2, 4.7]
    assert taken(values=[4.7, 1, 2.2], max=3) == [1, 2.2]


def test_a_periodic_parameter_wraps_and_never_takes_max():
    assert taken(min=0, max=24, type="int", periodic=True) == list(range(24))
    assert taken(min=-180, max=180, step=90, periodic=True) == [-180, -90, 0, 90]
    space = to_setup(spec_of(min=0, max=360, periodic=True)).space
    assert list(space.unwrap(np.array([350.0, 0.9]), np.array([10.0, 0.1]))) == [-10, 0.9]


def test_a_choice_is_an_index_in_a_point_and_itself_in_params():
    space = to_setup(spec_of(choices=["fifo", True, "true"], start=True)).space
    assert (list(space.choices), list(space.start)) == ([3, 0], [1, 0.5])
    assert [space.params(np.array([index, 0.5]))[0] for index in range(3)] == ["fifo", True, "true"]
    assert [space.index_of(0, choice) for choice in ("true", True, 1, "lifo")] == [2, 1, None, None]


def test_spread_is_in_the_parameters_own_units():
    assert to_setup(spec_of(min=0, max=100, step=0.5, spread=4)).space.spread[0] == 8
    assert to_setup(spec_of(start=10, scale="log", spread=10)).space.spread[0] == pytest.approx(math.log(2))


@pytest.mark.parametrize(
    ("fields", "completed"),
    [
        ({"min": 0, "max": 9, "type": "int"}, {"start": 4}),
        ({"min": 1, "max": 1000, "type": "int", "scale": "log"}, {"start": 32}),
        ({"min": 0.1, "max": 0.6, "step": 0.2}, {"start": 0.3, "type": "float"}),
        ({"values": [16, 32, 64]}, {"start": 32, "min": 16, "max": 64, "type": "int"}),
        ({"choices": ["a", "b"]}, {"start": "a", "min": 0, "max": 1}),
        ({"start": 1, "min": -math.inf, "max": math.inf}, {"min": None, "max": None}),
        ({"start": 1, "min": "-inf", "max": "Infinity"}, {"min": None, "max": None}),
    ],
)
def test_defaults_are_filled_in_once(fields, completed):
    parameters = spec_of(**fields)["parameters"]
    assert completed.items() <= parameters[0].items()
    assert complete(parameters) == parameters


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"min": 0, "max": 1, "step": 0.1, "values": [1]}, "step and values exclude each other"),
        ({"min": 0, "max": 1, "step": 2}, "wider than the range"),
        ({"min": 0, "max": 1, "step": 0.1, "start": 0.27}, "Use the nearest, 0.3."),
        ({"min": 0, "max": 9, "step": 0.5, "type": "int"}, "an int needs whole numbers"),
        ({"values": [1, 2, 2]}, "values has 2 twice"),
        ({"values": [1, 5], "start": 2}, "is not one of the values"),
        ({"choices": ["a", "b"], "start": "c"}, "is not among the choices"),
        ({"choices": [1, 2]}, "For numbers, use `values`"),
        ({"choices": ["a", "b"], "spread": 1}, "choices have no order"),
        ({"start": "fifo"}, "without `choices` it must be a number"),
        ({"start": 0, "periodic": True}, "periodic needs min and max"),
        ({"min": 0, "max": 360, "step": 7, "periodic": True}, "does not divide the period"),
        ({"start": 0, "min": math.inf}, "For no bound, write -inf"),
        ({"start": 0, "max": math.nan}, "finite"),
    ],
)
def test_a_parameter_that_makes_no_sense_is_refused(fields, words):
    with pytest.raises((Refusal, ValidationError)) as refusal:
        spec_of(**fields)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("fields", "change", "changed"),
    [
        ({"min": 0, "max": 10}, {"max": 40}, {"start": 5, "min": 0, "max": 40}),
        ({"min": 0, "max": 10}, {"min": 7, "max": None}, {"start": 7, "max": None}),
        ({"min": 0, "max": 10}, {"min": 2, "max": 2}, {"start": 2}),
        ({"min": 0, "max": 1, "step": 0.25}, {"min": 0.05}, {"start": 0.55}),
        ({"values": [1, 2, 4, 8]}, {"min": 3}, {"start": 4, "min": 4, "values": [1, 2, 4, 8]}),
        ({"choices": ["a", "b"]}, {"min": 1, "max": 1}, {"start": "b"}),
    ],
)
def test_new_bounds_move_the_start_only_as_far_as_they_must(fields, change, changed):
    parameter = apply(spec_of(**fields), {"parameters": [{"name": "p", **change}]})["parameters"][0]
    assert changed.items() <= parameter.items()


def test_a_patch_is_checked_as_a_new_spec_is():
    spec = spec_of(min=0, max=10)
    assert apply(spec, {"constraints": ["p <= other"]})["parameters"][0]["start"] <= 1
    for patch, words in (
        ({"parameters": [{"name": "othre", "max": 2}]}, "Did you mean 'other'"),
        ({"parameters": [{"name": "p", "max": -1}]}, "is above max"),
        ({"constraints": ["p + other >= 12"]}, "cannot hold"),
    ):
        with pytest.raises(Refusal, match=words):
            apply(spec, patch)
