"""Each constraint's verdict, and its price: what one more unit of the limit would do to the objective."""

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.profiles import Model
from leadline.optimize.assessment.report import Standing
from leadline.optimize.assessment.verdict import Summary
from leadline.optimize.method import Estimate
from leadline.optimize.problem.space import Space
from leadline.optimize.setup import Setup

# A search stops where its model says that a limit is just kept, so the model alone must be surer than fresh runs.
SURE = 3.0  # standard errors
NEAR = 0.1  # of the scale; a constraint that is farther from the answer cannot bind
NUDGE = 1e-4  # of the scale: the step of a finite difference
MOST_NUDGED = 500  # parameters, since the differences take the square of their number


def standings(setup: Setup, estimate: Estimate | None, answer: Summary | None) -> tuple[Standing, ...]:
    """Of all constraints. Those among parameters hold at every point. `estimate` is None if it is of another point."""
    found: list[Standing] = list(answer.limits) if answer else ["unclear"] * setup.question.limits
    if estimate and estimate.columns is not None and estimate.column_errors is not None:
        for k, standing in enumerate(found):
            excess, doubt = estimate.columns[1 + k], SURE * estimate.column_errors[1 + k]
            agrees = answer is None or (answer.excesses[k] <= 0) == (excess <= 0)
            if standing == "unclear" and agrees and abs(excess) > doubt:
                found[k] = "met" if excess < 0 else "broken"
    limits = iter(found)
    return tuple(next(limits) if each.on_outputs else "met" for each in setup.question.constraints)


def prices(setup: Setup, estimate: Estimate, model: Model | None) -> Floats:
    """Of all constraints, and NaN where unknown. An equality has none, since no run ever leaves it."""
    question, space = setup.question, setup.space
    of_limits = iter(np.full(question.limits, np.nan) if estimate.prices is None else estimate.prices)
    among: dict[str, float] = {}
    if any(not each.on_outputs and not each.equality for each in question.constraints):
        # Limits on outputs bear part of the loss's slope, and these constraints bear the rest.
        gradient = estimate.lagrangian_gradient if question.limits else _gradient(space, estimate, model)
        if gradient is not None and np.isfinite(gradient).all():
            among = space.prices(estimate.best, gradient)
        else:
            slack, inward = space.slack(estimate.best), space.slack_jacobian(estimate.best)
            pressed = space.prices(estimate.best, inward[slack < NEAR].sum(axis=0))
            among = {text: 0.0 for text, multiplier in pressed.items() if multiplier == 0}
    sign = -1.0 if setup.maximize else 1.0
    return np.array(
        [
            each.price(float(next(of_limits) if each.on_outputs else among.get(each.text, np.nan)), sign)
            for each in question.constraints
        ]
    )


def _gradient(space: Space, estimate: Estimate, model: Model | None) -> Floats | None:
    if model and space.dimension <= MOST_NUDGED:
        nudges = np.diag(NUDGE * space.scale * (space.choices == 0))
        if found := model(estimate.best + np.vstack([nudges, -nudges])):
            ahead, behind = np.split(found.excess, 2)
            return (ahead - behind) / (2 * NUDGE * space.scale)
    return estimate.gradient
