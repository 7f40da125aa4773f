"""Outputs, objectives and constraints, from their texts to a method's numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.driver import normalized
from leadline.optimize.problem.expressions import ExpressionError, parse_comparison, parse_sum
from leadline.service.schemas.errors import Refusal
from leadline.service.schemas.question import to_question

NAMES = ["a", "b", "wait", "green time", "x-ray", "größe", "road.1", "tick`"]
PARAMETERS = [{"name": name, "min": 0, "max": 10} for name in "ab"]


def question(**fields):
    return to_question(normalized({"parameters": PARAMETERS, "budget": 100} | fields))


@pytest.mark.parametrize(
    ("text", "weights", "constant"),
    [
        ("a + 0.5*wait", {"a": 1, "wait": 0.5}, 0),
        ("-(a - 2*b)/4 + 1e2", {"a": -0.25, "b": 0.5}, 100),
        ("2*3*a*.5 - -a", {"a": 4}, 0),
        ("`green time` − 2×`x-ray`", {"green time": 1, "x-ray": -2}, 0),
        ("größe + road.1 + `tick``` + a - a", {"größe": 1, "road.1": 1, "tick`": 1}, 0),
    ],
)
def test_a_linear_expression_is_read(text, weights, constant):
    total = parse_sum(text, NAMES, {})
    assert (total.weights, total.constant) == (weights, constant)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"ab+-*/()`.e ", "2", "0", "1e999", "<=", "==", "<", "wait"]), max_size=9))
def test_any_text_is_read_as_python_would_compute_it_or_refused(pieces):
    text = "".join(pieces)
    try:
        total = parse_sum(text, NAMES, {})
    except ExpressionError as error:
        assert str(error).startswith("at ")
        return
    values = {"a": 1.5, "b": -7.0, "wait": 0.25}
    try:
        computed = eval(text.replace("`", "").strip(), {}, values)
    except SyntaxError:  # Python takes no leading zeros
        assert "0" in text
        return
    assert sum(weight * values[name] for name, weight in total.weights.items()) + total.constant == pytest.approx(
        computed
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a + wiat <= 5", "at character 5, there is no parameter or output 'wiat'. Did you mean wait?"),
        ("queue <= 5", "add it to `outputs`"),
        ("1 + a*b <= 5", "at character 5, 'a*b', a product of two names, is not linear. Let the simulator"),
        ("1/a <= 5", "a division by a name"),
        ("a^2 <= 5", "a power is not linear"),
        ("abs(a) <= 5", "a function such as abs()"),
        ("__import__('os').getcwd() <= 1", "a function such as"),
        ("green time <= 5", "write `green time`, in backquotes"),
        ("x-ray <= 5", "write `x-ray`, in backquotes"),
        ("`green time <= 5", "backquote is never closed"),
        ("2a <= 5", "an operator is missing before 'a'"),
        ("wait <= 5 min", "no units"),
        ("wait <= 5,5", "there is a comma"),
        ("a < 5", "Write <=."),
        ("a = 5", "Write ==."),
        ("1 <= a <= 5", "Write this as two constraints"),
        ("a + b", "at its end, a constraint needs <=, >= or =="),
        ("a + <= 5", "a number or a name is missing"),
        ("(a + b <= 5", "at character 1, this parenthesis is never closed"),
        ("a/0 <= 5", "division by zero"),
        ("1e999*a <= 5", "too large"),
        ("(" * 5000 + "a", "nested more than 32 deep"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_place_and_remedy(text, words):
    with pytest.raises(ExpressionError) as error:
        parse_comparison(text, NAMES, {})
    assert words in str(error.value)


def test_results_become_the_loss_and_each_limits_excess():
    asked = question(
        outputs=["gain", "wait", "note"], objective="gain - 2*a", constraints=["a >= b", "wait <= 5", "3 <= gain + b"]
    )
    points, raw = np.array([[1.0, 0.5], [2, 1]]), np.array([[np.nan, 10, 4, np.nan], [np.nan] * 4])
    assert np.array_equal(asked.columns(points, raw, -1.0), [[-8, -1, -7.5], [np.nan] * 3], equal_nan=True)
    assert [output.needed for output in asked.outputs] == [True, True, False]
    assert not asked.needs_value


def test_targets_become_residuals_and_their_summed_squares():
    asked = question(outputs=["note", {"name": "counts", "target": [4, 6], "sd": 2}, {"name": "speed", "target": 1}])
    assert asked.columns(np.zeros((1, 2)), np.array([[np.nan, 7, 6, 2, 4]]), 1.0).tolist() == [[14, 1, -2, 3]]


@pytest.mark.parametrize(("text", "price"), [("wait <= 5", -2), ("5 >= wait", -2), ("wait >= 5", 2)])
def test_a_price_is_for_one_more_unit_of_the_limit_on_whichever_side(text, price):
    assert question(outputs=["wait"], constraints=[text]).constraints[0].price(2.0, 1.0) == price


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"outputs": ["wait"], "constraints": ["a <= b", "wiat <= 5"]}, "constraints[1] ('wiat <= 5'): at character 1"),
        ({"outputs": ["wait"], "constraints": ["wait == 5"]}, "cannot be held exactly"),
        ({"constraints": ["a - a <= 1"]}, "depends on no parameter and no output"),
        ({"objective": "a + b"}, "uses anything that the simulator measures"),
        ({"objective": "value <= 3"}, "Put this among the constraints"),
        ({"outputs": ["wait", "wait"]}, "outputs[1] ('wait'): name is used twice"),
        ({"outputs": ["a"]}, "a parameter has this name"),
        ({"outputs": [{"name": "c", "target": [1, 2], "sd": [1]}]}, "sd is a list of 1 and target has 2"),
        ({"outputs": [{"name": "c", "target": [1, 2]}], "constraints": ["c <= 1"]}, "c is a list"),
        ({"outputs": [{"name": "c", "target": 1}], "direction": "maximize"}, "direction: outputs with targets"),
        ({"outputs": ["wait"], "measures": "difference"}, "the difference of a duel"),
        ({"outputs": ["wait"], "method": "2sg"}, "a gradient"),
        ({"parameters": [{"name": "r", "choices": ["p", "q"]}], "constraints": ["r <= 1"]}, "r has choices"),
        ({"outputs": [{"name": "c", "target": [0] * 10_001}]}, "max_outputs is 10,000"),
        ({"constraints": ["a <= b"] * 101}, "max_constraints is 100"),
        ({"objective": "value" + " + a" * 5000}, "max_expression_length is 20,000"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(fields, words):
    with pytest.raises(Refusal) as refusal:
        question(**fields)
    assert words in str(refusal.value)
