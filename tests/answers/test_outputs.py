"""What the recommendation says of outputs, constraints and targets."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.driver import from_spec, measure, solve, steps
from leadline.optimize.assessment import validation
from leadline.optimize.method import SpecError
from leadline.optimize.optimizer import Optimizer
from leadline.service.schemas import recommendation as schema

PARAMETERS = [{"name": name, "min": 0, "max": 10, "start": 1} for name in "ab"]
ANSWER = np.array([4.0, 4.0])


def shown(optimizer, report):
    """As the service shows it."""
    definition = SimpleNamespace(setup=optimizer.setup, names=["a", "b"], as_json=np.ndarray.tolist)
    return schema.recommendation(definition, report)


def validated(optimizer, simulator, runs, seed=0):
    """After these validation runs of `ANSWER`, with no search before."""
    loop = validation.plan(ANSWER, np.ones(2), runs, np.random.RandomState(seed))
    state, _ = optimizer.update(optimizer.start(), loop, measure(optimizer, simulator, loop))
    return shown(optimizer, optimizer.report(state))


def limited(*constraints, outputs=("cost", "wait")):
    spec = {"outputs": list(outputs), "objective": "cost", "constraints": list(constraints)}
    return from_spec({"parameters": PARAMETERS, "budget": 100} | spec)


def clinic(wait, noise=0.2, seed=0):
    """At the answer the cost is 4. The start costs 1, and its wait is 3.5 times as long."""
    random = np.random.default_rng(seed)
    return lambda x, seed: {
        "cost": x[0] + random.normal(0, noise),
        "wait": wait * (13 - x[0] * 2.5) / 3 + random.normal(0, noise),
    }


def test_each_output_has_its_mean_and_interval_and_one_never_sent_has_none():
    outputs = validated(limited(outputs=["cost", "wait", "note"]), lambda x, s: clinic(3, seed=s)(8 - x, s), 30)[
        "outputs"
    ]
    assert outputs["cost"]["interval"][0] < 4 < outputs["cost"]["interval"][1]
    assert outputs["wait"]["value"] == pytest.approx(3, abs=0.15)
    assert outputs["note"] == {"value": None, "interval": None}


@pytest.mark.parametrize(("wait", "verdict"), [(4, "met"), (5, "unclear"), (6, "broken")])
def test_a_limit_is_judged_by_its_interval(wait, verdict):
    answer = validated(limited("wait <= 5", "a >= b"), clinic(wait, seed=1), 30)
    assert [each["verdict"] for each in answer["constraints"]] == [verdict, "met"]
    assert ("Nothing feasible was found" in " ".join(answer["warnings"])) == (verdict == "broken")


def test_a_limit_that_is_just_broken_is_seldom_called_met():
    optimizer = limited("wait <= 5")
    verdicts = [validated(optimizer, clinic(5.001, seed=run), 9)["constraints"][0]["verdict"] for run in range(100)]
    assert verdicts.count("met") <= 5


def test_a_cheaper_start_that_breaks_a_limit_is_not_recommended():
    answer = validated(limited("wait <= 5"), clinic(4), 30)
    assert answer["value"] > answer["start_value"]
    assert (answer["x"], answer["better_than_start"]) == ([4, 4], True)
    assert "The start breaks a constraint" in answer["verdict_reason"]


@pytest.mark.parametrize(("runs", "verdict"), [(15, "unclear"), (90, "met")])
def test_a_chance_constraint_takes_enough_runs_without_the_event(runs, verdict):
    optimizer = limited("late <= 0.05", outputs=["cost", "late"])
    answer = validated(optimizer, lambda x, seed: {"cost": x[0], "late": float(x[0] < 2 and seed % 2)}, runs)
    assert answer["constraints"][0]["verdict"] == verdict
    assert answer["outputs"]["late"]["interval"][1] > 0


@pytest.mark.parametrize(
    ("constraint", "sign", "price"), [("a + b <= 4", 1, -6), ("-2*a - 2*b >= -8", 1, 3), ("a + b <= 4", -1, 6)]
)
def test_a_price_is_in_the_users_units_and_sign(constraint, sign, price):
    spec = {
        "parameters": PARAMETERS,
        "budget": 150,
        "constraints": [constraint, "a - b <= 5"],
        "measures": "difference",
    }
    optimizer = from_spec(spec | {"direction": "minimize" if sign > 0 else "maximize"})
    report = solve(optimizer, lambda x, versus, seed: sign * (((x - 5) ** 2).sum() - ((versus - 5) ** 2).sum()))
    assert report.recommendation.prices == pytest.approx([price, 0], abs=0.05)


def test_a_method_without_a_gradient_prices_only_what_does_not_bind():
    method = {"name": "1spsa", "gains": {"a": 0.5, "c": 0.1}}
    optimizer = from_spec(
        {"parameters": PARAMETERS, "budget": 40, "constraints": ["a + b <= 4", "a - b <= 5"], "method": method}
    )
    answer = shown(optimizer, solve(optimizer, lambda x, seed: ((x - 5) ** 2).sum()))
    assert [each["price"] for each in answer["constraints"]] == [None, 0]


def calibration(method="auto"):
    outputs = [{"name": "counts", "target": [4.0] * 20}, {"name": "total", "target": 8.0}]
    return from_spec({"parameters": PARAMETERS, "budget": 100, "outputs": outputs, "method": {"name": method}})


def counts(bias, seed=0):
    random = np.random.default_rng(seed)
    return lambda x, seed: {"counts": x[0] + random.normal(0, 1, 20), "total": x.sum() + bias + random.normal()}


@pytest.mark.parametrize("method", ["auto", "1spsa"])
def test_a_calibrations_value_leaves_the_noise_out(method):
    answer = validated(calibration(method), counts(bias=2), 60)
    assert answer["value"] == answer["fit"]["misfit"] == pytest.approx(4, abs=2)  # with the noise it is 25
    assert answer["value_interval"][0] < 4 < answer["value_interval"][1]
    assert answer["start_value"] == pytest.approx(20 * 9 + 16, rel=0.1)
    assert answer["fit"]["noise"] == pytest.approx(21, rel=0.15)
    assert len(answer["outputs"]["counts"]["value"]) == len(answer["outputs"]["counts"]["interval"]) == 20


@pytest.mark.parametrize(("bias", "beyond"), [(0, False), (12, True)])
def test_a_misfit_beyond_the_noise_is_told_with_its_worst_output(bias, beyond):
    fit = validated(calibration(), counts(bias), 12)["fit"]
    assert fit["beyond_noise"] is beyond
    if beyond:
        assert fit["worst"][0] == {
            "output": "total",
            "target": 8,
            "value": pytest.approx(20, abs=1),
            "residual": pytest.approx(12, abs=1),
        }


def test_a_misfit_that_fell_fiftyfold_is_better_even_on_two_validation_runs():
    for run in range(3):
        optimizer = Optimizer(replace(calibration().setup, budget=40, validation=2, seed=run))
        assert solve(optimizer, counts(bias=0, seed=run)).recommendation.better_than_start is True


def test_simulated_outputs_are_given_at_the_start_and_at_the_answer():
    optimizer = calibration()
    *_, last = steps(optimizer, counts(bias=0))
    found = optimizer.fit(last.state)
    assert (found.names[0], found.names[-1]) == ("counts[0]", "total")
    assert (found.start[:20].mean(), found.answer[:20].mean()) == (pytest.approx(1, abs=0.5), pytest.approx(4, abs=0.5))
    # Three validation runs alone would give about 2.5 on each side, and anything from 0.3 to 5 by chance.
    widths = np.diff(shown(optimizer, optimizer.report(last.state))["outputs"]["counts"]["interval"]) / 2
    assert 0.1 < widths.min() < widths.max() < 1.1
    with pytest.raises(SpecError, match="matches no targets"):
        limited().fit(limited().start())


@pytest.mark.parametrize(("shift", "recommended"), [(0.1, [4, 4]), (5, [1, 1])])
def test_the_noise_of_an_output_far_from_its_target_does_not_bring_back_the_start(shift, recommended):
    """The third output has a noise of 0.1. At the answer it is off by `shift`, which is bad luck or a real loss."""
    outputs = [{"name": "counts", "target": [4, 4, -1000]}]
    optimizer = from_spec({"parameters": PARAMETERS, "budget": 100, "outputs": outputs})

    def counts(x, seed):
        return {"counts": [*x, np.random.default_rng(seed).normal(0, 0.1) + shift * (x[0] == 4)]}

    assert validated(optimizer, counts, 9)["x"] == recommended
