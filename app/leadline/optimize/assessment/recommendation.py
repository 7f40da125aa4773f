"""Puts the method's estimate and the validation's verdict together, with the reason for whatever is missing."""

import numpy as np

from leadline.optimize import samples
from leadline.optimize.arrays import Floats
from leadline.optimize.assessment import constraints, intervals, misfit
from leadline.optimize.assessment.profiles import Model
from leadline.optimize.assessment.report import Fit, Odds, Recommendation, RunnerUp
from leadline.optimize.assessment.state import State
from leadline.optimize.assessment.verdict import Verdict
from leadline.optimize.method import Estimate
from leadline.optimize.problem.space import Space
from leadline.optimize.setup import Setup

SIDES = np.array([[-1.0], [1.0]])
START_KEPT = "The start is recommended in place of the search's answer, which measured worse in the validation."


def recommend(
    setup: Setup,
    state: State,
    estimate: Estimate,
    verdict: Verdict,
    model: Model | None,
    unvalidated: str,
    no_interval: str,
) -> Recommendation:
    """`unvalidated` and `no_interval` are the reasons to give if nothing more is known."""
    space, answer = setup.space, verdict.answer

    def value(loss: float) -> float:
        return (-loss if setup.maximize else loss) + 0.0  # never −0.0

    x = answer_of(space, state, estimate, verdict)
    trusted = None if verdict.worse else estimate  # it describes the point that the start has replaced
    x_interval = x_intervals(space, estimate, x) if trusted else None
    complete = x_interval is not None and bool(np.isfinite(x_interval).all())
    ends = sorted(map(value, answer.interval)) if answer and answer.interval else None
    modelled = trusted or Estimate(estimate.iterate, estimate.best, 0.0, column_noise=estimate.column_noise)
    fit = _fit(setup, modelled, verdict)
    return Recommendation(
        x,
        x_interval,
        value=None if answer is None else value(answer.loss),
        value_interval=None if ends is None else (ends[0], ends[1]),
        start_value=None if verdict.start_loss is None else value(verdict.start_loss),
        better_than_start=verdict.better,
        x_interval_reason=None if complete else (estimate.no_interval or no_interval) if trusted else START_KEPT,
        verdict_reason=_verdict_reason(verdict) if verdict.runs else unvalidated,
        runners_up=tuple(
            RunnerUp(space.to_user(each.point, whole=True), value(each.loss)) for each in estimate.runners_up
        ),
        outputs=_outputs(setup, state, modelled, verdict, fit),
        standings=constraints.standings(setup, trusted, answer),
        prices=constraints.prices(setup, estimate, model) if trusted and setup.question.constraints else None,
        odds=tuple(Odds(int(space.free[i]), odds) for i, odds in estimate.choice_odds.items()) if trusted else (),
        fit=fit,
    )


def answer_of(space: Space, state: State, estimate: Estimate, verdict: Verdict) -> Floats:
    if verdict.worse:
        return space.to_user(space.start, whole=True)
    return state.validation.point if state.validation else space.to_user(estimate.best, whole=True)


def x_intervals(space: Space, estimate: Estimate, x: Floats) -> Floats | None:
    """They are cut at the bounds, an integer's ends are whole, and a fixed parameter's has no width.

    A periodic parameter's lies around `x`, and so may reach past a bound. A choice has none.
    """
    width = estimate.half_width
    if width is None or not (known := np.isfinite(width) & (space.choices == 0)).any():
        return None
    width = np.where(known, width, 0.0)
    ends = space.clip(estimate.best + SIDES * width)
    ends = Space.to_user(space, ends, whole=True)  # within the bounds alone: each end stands by itself
    periodic = space.free[space.period > 0]
    ends[:, periodic] = x[periodic] + SIDES * np.minimum(width, space.period / 2)[space.period > 0]
    if len(space.dependent):
        ends[:, space.dependent] = _dependent_ends(space, estimate.best, width) if known.all() else np.nan
    ends = np.array([np.minimum(ends[0], x), np.maximum(ends[1], x)])
    ends[:, space.free[~known]] = np.nan
    return np.where(np.isfinite(ends).all(axis=0), ends, np.nan).T.copy()


def _dependent_ends(space: Space, best: Floats, width: Floats) -> Floats:
    """The extremes of each parameter that an equality determines, if the others' errors are independent."""
    moves = (space.to_user(best + np.diag(width), bounded=False) - space.to_user(best))[:, space.dependent].T
    directions = moves / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-300)
    ends = [space.to_user(best + side * width * directions, whole=True)[:, space.dependent] for side in (-1, 1)]
    return np.array([np.diag(each) for each in ends])


def _verdict_reason(verdict: Verdict) -> str | None:
    answer = verdict.answer
    if answer is None:
        return "Most of the validation runs failed, so the value is unknown."
    if verdict.worse:
        return START_KEPT
    reasons = []
    if answer.interval is None and len(answer.results) < 3:
        reasons.append("There are too few validation runs for an interval. Raise the budget or `validation`.")
    elif answer.interval is None:
        reasons.append(
            "There is no interval, as the validation runs do not show how much the value varies. More runs may."
        )
    if verdict.is_start:
        reasons.append("The search found no better point than the start.")
    elif verdict.start_infeasible:
        reasons.append("The start breaks a constraint, so the recommendation is better whatever their values.")
    elif verdict.better is None:
        reasons.append("There are too few runs to compare it with the start. That takes a `validation` of at least 5.")
    elif not verdict.better:
        reasons.append(
            "No gain on the start stands out from the noise. Four times the validation would halve the doubt."
        )
    return " ".join(reasons) or None


def _fit(setup: Setup, estimate: Estimate, verdict: Verdict) -> Fit | None:
    if not setup.question.residuals:
        return None
    answer = verdict.answer
    return misfit.fit(setup.question, estimate, answer.results if answer else None, answer.loss if answer else None)


def _outputs(setup: Setup, state: State, estimate: Estimate, verdict: Verdict, fit: Fit | None) -> Floats | None:
    """From the validation. Until then, a calibration's model gives the outputs that have targets."""
    question = setup.question
    if not question.outputs:
        return None
    table = np.full((question.width, 3), np.nan)
    if verdict.answer is None:
        if fit and fit.residuals is not None:
            table[question.matched, 0] = question.target + question.sd * fit.residuals
        return table
    results = verdict.answer.results
    rivals = results[:0] if verdict.at_start is None else verdict.at_start
    columns = np.arange(question.width)
    if question.residuals and (joint := misfit.expected(question, estimate, question.residuals_of(results))):
        residuals = joint[0][:, None] + np.outer(joint[1], [0, -1, 1])
        table[question.matched] = question.target[:, None] + question.sd[:, None] * residuals
        columns = np.setdiff1d(columns, question.matched)
    for column in columns.tolist():
        values, at_start = results[np.isfinite(results[:, column]), column], rivals[:, column]
        if len(values):
            outcomes = float(values[0]), state.levels.other(column, float(values[0]))
            ends = intervals.interval(values, at_start[np.isfinite(at_start)], outcomes)
            table[column] = samples.mean(values), *(ends or (np.nan, np.nan))
    return table
