"""Choices. Each that the centre does not have is a rival, whose other parameters follow their own optimum."""

import numpy as np
from scipy.special import ndtr

from leadline.optimize.arrays import Floats, Ints, Random
from leadline.optimize.auto.constrained.state import Rivals
from leadline.optimize.auto.constrained.step import TOLERANCE, Solution, Subproblem
from leadline.optimize.problem.space import Space

SOLVED = 4  # rivals in one loop
SURE = 0.6  # a rival with this chance to be better takes the centre's place
GUESSED_PRICE = 10.0  # of a limit that has none yet, with each column in units of its own variation
LEAST_CHANCE = 1e-6


def beside(space: Space, centre: Floats) -> Rivals | None:
    """The centre with one choice changed, in every way."""
    owners, indices = _changes(space, centre)
    if not len(owners):
        return None
    points = np.tile(centre, (len(owners), 1))
    points[np.arange(len(owners)), owners] = indices
    return Rivals(points, np.full(len(owners), 0.5))


def race(problem: Subproblem, leader: Solution, old: Rivals | None, random: Random) -> tuple[Solution, Rivals | None]:
    """The better of the leader and its best rival, and the rivals of that one. `old` ones go on where they were."""
    space = problem.model.chart.space
    rivals = _around(space, leader.point, [] if old is None else list(old.points))
    if rivals is None:
        return leader, None
    chances = _chances(problem, leader, rivals.points)
    turn = np.argsort(-(chances + 0.1) * random.random_sample(len(chances)), kind="stable")[:SOLVED].tolist()
    solved = {row: problem.solve(rivals.points[row], random) for row in turn}
    for row, solution in solved.items():
        rivals.points[row] = solution.point
    chances = _chances(problem, leader, rivals.points)
    best = min(solved, key=lambda row: solved[row].merit)
    if chances[best] < SURE or solved[best].merit >= leader.merit:
        return leader, Rivals(rivals.points, chances)
    rivals = _around(space, solved[best].point, [leader.point, *rivals.points])
    return solved[best], rivals and Rivals(rivals.points, _chances(problem, solved[best], rivals.points))


def odds(space: Space, centre: Floats, rivals: Rivals) -> dict[int, Floats]:
    """By coordinate, each choice's chance to be the best."""
    owners, indices = _changes(space, centre)
    found = {}
    for owner in np.unique(owners).tolist():
        ratios = np.ones(space.choices[owner])
        ratios[indices[owners == owner]] = (rivals.chances / (1 - rivals.chances))[owners == owner]
        found[owner] = ratios / ratios.sum()
    return found


def _changes(space: Space, centre: Floats) -> tuple[Ints, Ints]:
    owners = np.repeat(np.arange(space.dimension), space.choices)
    indices = np.concatenate([np.arange(count) for count in space.choices.tolist()])
    return owners[indices != centre[owners]], indices[indices != centre[owners]]


def _around(space: Space, centre: Floats, known: list[Floats]) -> Rivals | None:
    rivals, unordered = beside(space, centre), space.choices > 0
    by_choices = {tuple(point[unordered].tolist()): point for point in known}
    for point in () if rivals is None else rivals.points:
        point[:] = by_choices.get(tuple(point[unordered].tolist()), point)
    return rivals


def _chances(problem: Subproblem, leader: Solution, points: Floats) -> Floats:
    """By the Lagrangian, in which a limit that only the rival breaks has a price too."""
    model = problem.model
    z = model.chart.at(np.vstack([leader.point, points]))
    means, covariances = model.means(z), model.covariances(z)
    broken = means[1:, 1:] > model.thresholds + TOLERANCE * problem.sizes[1:]
    guessed = np.where(broken, GUESSED_PRICE * problem.sizes[0] / problem.sizes[1:], 0.0)
    prices = np.insert(np.where(leader.multipliers > 0, leader.multipliers, guessed), 0, 1.0, axis=1)
    zero = np.append(means[0, 0], np.maximum(model.thresholds, means[0, 1:]))
    variances = covariances.diagonal(axis1=1, axis2=2)[:, 1:] - 2 * covariances[:, 0, 1:] + covariances[:, :1, 0]
    deviation = np.sqrt(np.maximum((prices**2 * variances.T).sum(axis=1), 1e-300))
    chances: Floats = ndtr(-(prices * (means[1:] - zero)).sum(axis=1) / deviation)
    return np.clip(np.nan_to_num(chances, nan=0.5), LEAST_CHANCE, 1 - LEAST_CHANCE)
