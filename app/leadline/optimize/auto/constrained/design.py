"""Chooses the next probes' width, the share of runs at the centre, and whether pairs share a seed.

It tries each design on the model, and takes the one after which the answer is expected to lose least. The answer loses
in two ways. It must keep a margin from each limit, which costs the limit's price times the error of its level. And an
error e in the Lagrangian's slope moves it along the limits, which costs eᵀH⁻¹e/2. Levels are best measured at the
centre with fresh seeds, and slopes by wide pairs that share one, but no wider than the model holds.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.auto.constrained.model import NUDGE
from leadline.optimize.auto.constrained.process import BEND, FAR, OWN, SHARED, SLOPE
from leadline.optimize.auto.constrained.step import TRUST, Solution, Subproblem, within_reach

WIDTHS = (0.6, 1.0, 1.5)  # times the present one
CENTRE_SHARES = (0.1, 0.4, 0.75)
MARGIN_COST = 1.5  # standard errors: the margin, and what a limit that is broken all the same costs
RESHAPING = 12  # a width goes as the −1/4 power of its curvature's variance, and moves a third of the way a loop
MOST_COLUMNS = 8  # those with the highest prices decide
MOST_PAIRS = 12  # stand for all in the trial
LOOKAHEAD = 3  # loops for which a design is judged, so that it is not chosen for a quick gain


@dataclass(frozen=True, slots=True)
class Design:
    widening: float
    reshaping: Floats  # a further factor for each coordinate
    centre_share: float
    shares_seeds: bool


def directions(count: int, dimension: int, random: Random) -> Floats:
    """Orthogonal as far as their number allows, with entries whose mean square is 1."""
    blocks = []
    for first in range(0, count, max(dimension, 1)):
        normal = random.standard_normal((dimension, min(dimension, count - first)))
        blocks.append(np.linalg.qr(normal)[0].T * np.sqrt(dimension))
    return np.vstack(blocks) if dimension else np.zeros((count, 0))


def choose(problem: Subproblem, answer: Solution, runs: int, random: Random) -> Design:
    """For loops of so many runs."""
    model, axes = problem.model, problem.axes
    chart, space = model.chart, model.chart.space
    prices = np.append(1.0, answer.multipliers)
    columns = [k for k in np.argsort(-prices * problem.sizes, kind="stable")[:MOST_COLUMNS].tolist() if prices[k] > 0]
    pairs = min(max(len(chart.ordered), 4), MOST_PAIRS)
    offsets = np.zeros((pairs, space.dimension))
    offsets[:, chart.ordered] = directions(pairs, len(chart.ordered), random) * chart.spread[chart.ordered]
    sides = np.vstack([sign * width * offsets for width in WIDTHS for sign in (1, -1)])
    centre, probes = (
        chart.at(answer.point[None]),
        chart.at(np.clip(answer.point + sides, *within_reach(space, answer.point, chart.spread))),
    )
    z = np.vstack([centre, centre + NUDGE * np.eye(chart.size)[axes], probes])
    covariances, latents = model.covariances(z, columns), model.means(z)

    # The level at the centre, then the slopes.
    targets = np.eye(len(z))[: 1 + len(axes)]
    targets[1:] = (targets[1:] - targets[0]) / NUDGE
    doubts = targets @ covariances @ targets.T
    weights = prices[columns]
    levels = MARGIN_COST * weights * (np.array(columns) > 0)
    level_regret = float(levels @ np.sqrt(np.maximum(doubts[:, 0, 0], 0.0)))
    costs = _slope_costs(problem, answer, np.tensordot(weights**2, doubts[:, 1:, 1:], 1), level_regret)

    options = list(product(range(len(WIDTHS)), CENTRE_SHARES, (True, False)))
    rows = np.array([np.append(0, 1 + len(axes) + 2 * pairs * width + np.arange(2 * pairs)) for width, _, _ in options])
    counts = LOOKAHEAD * runs * np.array([[share] + [(1 - share) / (2 * pairs)] * 2 * pairs for _, share, _ in options])
    partners = np.zeros((len(options), 1 + 2 * pairs, 1 + 2 * pairs))
    partners[[shared for *_, shared in options], 1:, 1:] = np.roll(np.eye(2 * pairs), pairs, axis=1)
    eye, far, left = np.eye(1 + 2 * pairs), ((z - centre) ** 2).sum(axis=1) ** 3, np.zeros(len(options))
    for k, covariance, doubt, weight, level in zip(columns, covariances, doubts, weights, levels, strict=True):
        link, variances = model.processes[k].link, model.processes[k].variances
        deviation = np.sqrt(link.variance(latents[rows, k]) / counts)
        noise = (
            (variances[SHARED] * (partners + eye) + variances[OWN] * eye) * deviation[:, None] * deviation[..., None]
        )
        noise += eye * (variances[FAR] * far[rows] + 1e-9 * variances[SLOPE])[:, None]
        across = (covariance @ targets.T)[rows]
        gained = across.transpose(0, 2, 1) @ np.linalg.solve(covariance[rows[..., None], rows[:, None]] + noise, across)
        after = doubt - gained
        left += level * np.sqrt(np.maximum(after[:, 0, 0], 0.0)) + weight**2 * (after[:, 1:, 1:] * costs).sum((1, 2))
    width, centre_share, shared = options[int(np.nan_to_num(left, nan=np.inf).argmin())]
    return Design(WIDTHS[width], _reshaping(problem, prices), centre_share if model.noisy.any() else 0.0, shared)


def _slope_costs(problem: Subproblem, answer: Solution, doubt: Floats, level_regret: float) -> Floats:
    """H⁻¹/2 for the Lagrangian's slopes, whose covariance is `doubt`.

    A limit, a constraint or a bound that binds adds a large curvature, and the trust region a small one.
    """
    model, axes, prices = problem.model, problem.axes, np.append(1.0, answer.multipliers)
    chart, space = model.chart, model.chart.space
    z, columns = chart.at(answer.point[None])[0], chart.ordered[axes]
    slopes = model.slopes(z)[:, axes]
    moved = [prices @ model.slopes(z + NUDGE * axis)[:, axes] for axis in np.eye(len(z))[axes]]
    hessian = (np.reshape(moved, (len(axes), len(axes))) - prices @ slopes) / NUDGE
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    curvature, pull = (vectors * np.abs(values)) @ vectors.T, prices @ slopes
    walls = (space.slack_jacobian(answer.point) * chart.unit)[space.slack(answer.point) < 1e-9][:, columns]
    at_bound = ((answer.point <= space.lower) | (answer.point >= space.upper))[columns]
    walls = np.vstack([walls, np.eye(len(axes))[at_bound]])
    forces = np.vstack([prices[1:, None] * slopes[1:], np.linalg.lstsq(walls.T, pull)[0][:, None] * walls])
    regret, eye = level_regret + float(np.sqrt(max(np.trace(doubt), 1e-300))), np.eye(len(axes))
    for _ in range(4):
        each = max(regret / max(len(axes), 1), 1e-9 * problem.sizes[0] * prices.max())
        stiffness = curvature + forces.T @ forces / (4 * each) + each * len(axes) / TRUST**2 * eye
        costs: Floats = np.linalg.pinv(stiffness, hermitian=True) / 2
        regret = float(np.sqrt(regret * (level_regret + max(float((costs * doubt).sum()), 0.0))))
    return costs


def _reshaping(problem: Subproblem, prices: Floats) -> Floats:
    """Narrows the probes along the coordinates that bend the priced columns most, and widens them along the others."""
    chart, processes = problem.model.chart, problem.model.processes
    variances = prices**2 @ np.array([each.feature_variances for each in processes])
    bending = np.log(variances.reshape(2, -1)[BEND] + 0.05 * variances.reshape(2, -1)[SLOPE])[: len(chart.ordered)]
    factors = np.ones(chart.space.dimension)
    if len(bending):
        factors[chart.ordered] = np.exp(np.clip(np.nan_to_num(bending.mean() - bending) / RESHAPING, -0.25, 0.25))
    return factors
