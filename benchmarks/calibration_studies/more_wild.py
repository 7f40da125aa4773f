"""Moré and Wild's least-squares problems, as optimagic has them, with normal noise added to each residual."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from benchmarks.calibration_studies.study import Study

DEVELOPMENT = [
    "linear_full_rank_good_start",
    "linear_rank_one_good_start",
    "rosenbrock_good_start",
    "helical_valley_good_start",
    "powell_singular_good_start",
    "freudenstein_roth_good_start",
    "bard_good_start",
    "kowalik_osborne",
    "watson_6_good_start",
    "box_3d",
    "brown_dennis_good_start",
    "chebyquad_6",
    "brown_almost_linear",
    "osborne_one",
    "bdqrtic_8",
    "mancino_5_good_start",
]
UNSEEN = [  # but for bard_bad_start and osborne_two_good_start, which were used in tuning once they had failed here
    "linear_rank_one_zero_columns_rows_good_start",
    "rosenbrock_bad_start",
    "bard_bad_start",
    "meyer",
    "watson_9_good_start",
    "jennrich_sampson",
    "chebyquad_9",
    "osborne_two_good_start",
    "bdqrtic_11",
    "cube_5",
    "mancino_8",
    "heart_eight_good_start",
]
LIGHT = 0.01  # the deviation that is usual in tests on these problems
HEAVY = 0.03  # of the root mean square of the residuals at the start


def studies(names: list[str]) -> Iterator[Study]:
    """Each problem twice, with two of the three budgets: unbounded with light noise, and in a box with heavy noise."""
    import optimagic

    problems, budgets = optimagic.get_benchmark_problems("more_wild"), cycle([4, 10, 25])
    for name in names:
        yield _study(name, problems[name], next(budgets), heavy=False)
        yield _study(name, problems[name], next(budgets), heavy=True)


def _study(name: str, problem: dict[str, Any], runs_per_parameter: int, *, heavy: bool) -> Study:
    start, residuals = np.array(problem["inputs"]["params"], float), problem["noise_free_fun"]
    first = residuals(start)
    noise = HEAVY * np.sqrt(np.mean(first**2)) if heavy else LIGHT
    lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    if heavy:
        solution = problem["solution"]["params"]
        solution = np.zeros(len(start)) if solution is None or np.isnan(solution).any() else solution
        margin = np.maximum(np.abs(start), np.abs(solution))
        margin = np.where(margin > 1e-6, margin, 1.0)
        lower, upper = np.minimum(start, solution) - 0.7 * margin, np.maximum(start, solution) + 0.9 * margin
    return Study(
        f"{name.removesuffix('_good_start').replace('_', ' ')}, {'heavy' if heavy else 'light'}",
        start,
        lower,
        upper,
        runs_per_parameter,
        run=lambda x, random: residuals(x) + noise * random.standard_normal(len(first)),
        expected=residuals,
        target=np.zeros(len(first)),
        honours_seeds=False,
        least=problem["solution"]["value"],
    )
