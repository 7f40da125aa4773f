"""COCO's 24 bbob functions, in their first instances. The excess over the optimum is measured with 10% noise."""

from functools import cache
from typing import Any

import numpy as np

from benchmarks.problem import Problem, analytic, relative
from leadline.optimize.arrays import Floats

EVALUATIONS = 200  # a parameter


@cache
def _function(number: int, dimension: int) -> Any:
    import cocoex

    return cocoex.BareProblem("bbob", number, dimension, 1)


def bbob(number: int, dimension: int) -> Problem:
    def excess(x: Floats) -> float:
        function = _function(number, dimension)
        return float(function(x) - function.best_value())

    name = f"f{number}, N = {dimension}"
    return analytic(name, excess, relative(0.1), np.zeros(dimension), (-5, 5), EVALUATIONS * dimension)


def problems(dimension: int) -> list[Problem]:
    return [bbob(number, dimension) for number in range(1, 25)]
