from dataclasses import asdict

import numpy as np
import pytest

from leadline.asymptotics import asymptotic_error
from leadline.optimize.published import directions as d
from leadline.optimize.published.asymptotics import asymptotic_mse
from leadline.optimize.published.gains import Schedule

HESSIAN, THIRD = [[2, 0.5], [0.5, 3]], [[0.6, 0.4], [0, -0.3]]
PROBLEM = {"hessian": HESSIAN, "third": THIRD, "noise": 0.1, "gains": {"a": 1, "c": 0.5, "alpha": 1, "gamma": 1 / 6}}
FLAGS = ["--hessian", HESSIAN, "--third", THIRD, "--noise", 0.1, "--a", 1, "--c", 0.5, "--alpha", 1, "--gamma", "1/6"]
SCHEMES = {
    "1spsa": d.Bernoulli(2),
    "rdkw-2r": d.Bernoulli(2),
    "1spsa-ushape": d.UShape(2),
    "1rdsa-unif": d.Uniform(2, 2.0),
    "1rdsa-asymber": d.AsymmetricBernoulli(2, 0.5),
    "1rdsa-gauss": d.Gaussian(2),
    "1rdsa-sphere": d.Sphere(2),
}


def test_one_parameter_gives_what_a_hand_calculation_does():
    error = asymptotic_error("1spsa", **PROBLEM | {"hessian": 2, "third": 6})
    bias, variance = (0.25 / (2 - 1 / 3)) ** 2, 0.02 / (4 - 2 / 3)
    assert asdict(error) == pytest.approx(
        {"mse": bias + variance, "squared_bias": bias, "variance": variance, "rate": 2 / 3}
    )


def test_third_derivatives_may_be_the_whole_array():
    whole = np.zeros((2, 2, 2))
    whole[0, 0, 0], whole[1, 1, 1] = 0.6, -0.3
    whole[0, 1, 1] = whole[1, 0, 1] = whole[1, 1, 0] = 0.4
    assert asymptotic_error("1spsa", **PROBLEM | {"third": whole}) == asymptotic_error("1spsa", **PROBLEM)


def test_the_command_ranks_every_method_that_the_theory_covers(leadline):
    rows = leadline("asymptotic-error", *FLAGS, "--eta", 2, "--epsilon", 0.5, "--json").json()
    given = np.array(HESSIAN), np.array(THIRD), 0.1, Schedule(1, 0, 1, 0.5, 1 / 6, 0.5)
    assert {row["method"]: row["mse"] for row in rows} == {
        name: asymptotic_mse(*given, s) for name, s in SCHEMES.items()
    }
    assert rows == sorted(rows, key=lambda row: row["mse"])


def test_a_matrix_may_be_a_file(leadline, tmp_path):
    (tmp_path / "h.csv").write_text("2, 0.5\n0.5, 3\n\n")
    shown = leadline("asymptotic-error", "1spsa", *FLAGS, "--hessian", "h.csv").out
    assert f"1spsa   {asymptotic_error('1spsa', **PROBLEM).mse:.4g}" in shown


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["spsa"], "Did you mean 1spsa?"),
        (["2spsa"], "does not cover 2spsa. It covers 1spsa"),
        (["dspkw-2c"], "does not cover"),
        (["auto"], "does not cover"),
        (["1spsa", "--eta", 2], "none of these methods takes it"),
        (["--hessian", "h.csv"], "neither a file nor JSON"),
        (["--hessian", "[[1, 2], [3]]"], "rows of equal length"),
        (["--hessian", "[[1, 2], [0, 1]]"], "not symmetric"),
        (["--hessian", "[1, NaN]"], "every entry"),
        (["--hessian", "[]"], "square matrix"),
        (["--hessian", "[1, -1]"], "positive definite"),
        (["--third", "[1, 2, 3]"], "a list of 2"),
        (["--noise", -1], "standard deviation"),
        (["--c", 0], "gains.c"),
        (["--gamma", "1/0"], "neither a number nor a fraction"),
        (["--gamma", 0.1], "gamma from alpha/6"),
    ],
)
def test_bad_input_is_explained(leadline, flags, message):
    ended = leadline("asymptotic-error", *FLAGS, *flags)
    assert ended.code == 2
    assert message in ended.err
