"""The point to recommend: the model's optimum with a margin from each limit, or without noise, the best run."""

import numpy as np
from scipy.special import ndtri

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.constrained.model import Model
from leadline.optimize.auto.constrained.process import OWN, SHARED
from leadline.optimize.auto.constrained.state import Answer
from leadline.optimize.auto.constrained.step import Solution, Subproblem

SAFETY = 0.92  # the chance, by the model, that all limits hold at the answer
WELL_INSIDE = 0.02  # of the parameters' scale
EXACT_MARGIN = 4.0  # for a limit without noise beside columns with it: it costs little, and one run would show a miss


def margins(model: Model, multipliers: Floats) -> Floats:
    """In standard errors. The limits that bind share the risk. The chance of a failure needs no margin."""
    margin = ndtri(SAFETY ** (1 / max(int(np.count_nonzero(multipliers)), 1)))
    if model.noisy[: 1 + model.limits].any():
        margin = np.where(model.noisy[1:], margin, EXACT_MARGIN)
    return np.where(np.arange(len(model.thresholds)) < model.limits, margin, 0.0)


def choose(problem: Subproblem, solution: Solution) -> Answer:
    model, count = problem.model, 1 + problem.model.limits
    prices, point, measured = np.append(1.0, solution.multipliers), solution.point, None
    if not (model.noisy & (prices > 0))[:count].any():
        point = best_run(problem)
        measured = model.sites.means[((model.sites.points == point).all(axis=1) * model.sites.counts).argmax()]
    elif model.fails and model.means(model.chart.at(point[None]))[0, -1] > model.thresholds[-1] - 1:
        point = best_run(problem)  # beside where runs fail, only a run shows what works
    elif not solution.feasible:  # with discrete parameters, a point that was run may lie where the solver did not look
        run = best_run(problem)
        point = run if problem.merits(run[None])[0] < solution.merit else point
    z = model.chart.at(point[None])
    processes, latents, errors = model.processes[:count], model.means(z)[0], model.errors(z)[0, :count]
    pairs = list(zip(processes, latents, strict=False))
    columns = np.array([each.link.column(latent) for each, latent in pairs])
    slopes = np.array([each.link.slope(latent) for each, latent in pairs])
    noise = np.array([each.variances[[SHARED, OWN]].sum() * each.link.variance(latent) for each, latent in pairs])
    if measured is not None:
        columns, errors = np.where(model.noisy[:count], columns, measured), errors * model.noisy[:count]
    gradient = np.zeros(len(point))
    ordered = model.chart.ordered
    gradient[ordered] = slopes[0] * (prices @ model.slopes(z[0]))[: len(ordered)] / model.chart.unit[ordered]
    # Where no point meets the limits, the multipliers are those of the penalty, and no prices.
    met = solution.feasible or (columns[1:] <= 0).all()
    in_units = prices[1:count] * slopes[0] / slopes[1:] if solution.feasible else np.full(count - 1, np.nan)
    if measured is not None:  # a run that lies well inside a limit has not reached the optimum whose price this is
        way = (model.thresholds - latents[1:]) / problem.sizes[1:] * model.chart.width
        in_units[(way[: count - 1] > WELL_INSIDE) & (in_units > 0)] = np.nan
    return Answer(
        point,
        columns,
        errors * slopes,
        np.sqrt(noise) * slopes * model.noisy[:count],
        in_units,
        gradient if met else None,
    )


def best_run(problem: Subproblem) -> Floats:
    """The least violation, then the least loss. A column without noise is taken as it was measured."""
    model, count = problem.model, 1 + problem.model.limits
    sites = model.sites.take(model.sites.counts > 0)
    latents, exact = model.levels(sites.points)
    if model.noisy[1:count].any():
        latents[:, 1:] += problem.margins * (model.errors(model.chart.at(sites.points)) * ~exact)[:, 1:]
    excess = ((latents[:, 1:] - model.thresholds) / problem.sizes[1:])[:, : count - 1].max(axis=1)
    point: Floats = sites.points[np.lexsort((latents[:, 0], np.maximum(excess, 0.0)))[0]]
    return point
