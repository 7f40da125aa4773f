"""The nearest point of a polytope: the one quadratic program behind every constrained step."""

import numpy as np
from scipy.linalg import solve_triangular

from leadline.optimize.arrays import Floats
from leadline.optimize.problem.space import Space

PRECISION = 1e-13  # relative to the numbers in play
TOLERABLE = 1e-10  # likewise, where rounding keeps it from that
MAX_ITERATIONS = 100  # it takes about five
RIDGE = 1e-11  # keeps the Newton system regular where rows repeat, or all their variables are at bounds
UNBOUNDED = 1e9  # a dual that still rises over a step this many times the error shows that the polytope is empty


def shortest(rows: Floats, limits: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
    """The least |z|²/2 with rows·z ≤ limits and lower ≤ z ≤ upper: z and the rows' multipliers, or None if none exists.

    Newton's method on the dual, in which z(λ) = clip(−λ·rows). The bounds need no multipliers of their own, so the
    cost is linear in the number of variables.
    """
    norms = np.sqrt((rows * rows).sum(axis=1))
    norms = np.where(norms > 0, norms, 1.0)
    rows, limits = rows / norms[:, None], limits / norms
    multipliers, z = np.zeros(len(rows)), np.minimum(np.maximum(0.0, lower), upper)
    pulled, excess = np.zeros(len(z)), rows @ z - limits
    size = max(float(excess.max(initial=0.0)), float(np.abs(z).max(initial=0.0)))
    if not np.isfinite(size):
        return None
    for _ in range(MAX_ITERATIONS):
        error = np.where(multipliers > 0, np.abs(excess), excess).max(initial=0.0)
        if error <= PRECISION * size:
            return z, multipliers / norms
        working = np.flatnonzero((multipliers > 0) | (excess > 0))
        step = _newton_step(rows[working][:, z == pulled], multipliers[working], excess[working])
        share = _line_search(pulled, -step @ rows[working], float(step @ excess[working]), lower, upper)
        if share == 1 and step.max() > UNBOUNDED * error:
            break
        multipliers[working] = np.maximum(multipliers[working] + share * step, 0.0)
        pulled = -multipliers @ rows
        z = np.minimum(np.maximum(pulled, lower), upper)
        excess, size = rows @ z - limits, max(size, float(np.abs(z).max()))
    return (z, multipliers / norms) if excess.max() <= TOLERABLE * size else None


def linearized(space: Space, u: Floats) -> tuple[Floats, Floats]:
    """A space's inequalities and finite bounds as rows·step ≤ room, for a step from u."""
    eye, room = np.eye(len(u)), np.concatenate([space.slack(u), space.upper - u, u - space.lower])
    finite = np.isfinite(room)
    return np.vstack([-space.slack_jacobian(u), eye, -eye])[finite], room[finite]


def _newton_step(rows: Floats, multipliers: Floats, excess: Floats) -> Floats:
    """The best change of the multipliers that keeps them positive, if no variable met or left a bound."""
    if len(rows) == 1:
        return np.maximum(excess / (float(rows[0] @ rows[0]) + RIDGE), -multipliers)
    from scipy.optimize import nnls  # slow to import, and most servers never need it

    root = np.linalg.cholesky(rows @ rows.T + RIDGE * np.eye(len(rows)))
    aim = multipliers @ root + solve_triangular(root, excess, lower=True, check_finite=False)
    best: Floats = nnls(root.T, aim, maxiter=100 * len(rows))[0]
    return best - multipliers


def _line_search(pulled: Floats, change: Floats, slope: float, lower: Floats, upper: Floats) -> float:
    """The share of the step, up to all of it, at which the dual is highest.

    Its slope falls by change² for each variable while that is between its bounds, so it is a broken line.
    """
    moving = change != 0
    pulled, change = pulled[moving], change[moving]
    with np.errstate(over="ignore"):
        ends = np.array([(lower[moving] - pulled) / change, (upper[moving] - pulled) / change])
    times = np.clip(np.concatenate([ends.min(axis=0), ends.max(axis=0), [1.0]]), 0.0, 1.0)
    order = np.argsort(times, kind="stable")
    times, rates = times[order], np.cumsum(np.concatenate([change**2, -(change**2), [0.0]])[order])
    fallen = np.concatenate([[0.0], np.cumsum(np.maximum(rates[:-1], 0.0) * np.diff(times))])
    if fallen[-1] <= slope or slope <= 0:
        return 1.0
    last = int(np.searchsorted(fallen, slope)) - 1
    return float(times[last] + (slope - fallen[last]) / rates[last])
