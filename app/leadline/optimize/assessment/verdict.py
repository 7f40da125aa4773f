"""What the validation shows: the value, the outputs, the limits, and whether the start was beaten."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from leadline.optimize import samples
from leadline.optimize.arrays import Floats
from leadline.optimize.assessment import intervals, misfit, rare_events
from leadline.optimize.assessment.comparison import compare
from leadline.optimize.assessment.intervals import Interval
from leadline.optimize.assessment.report import Standing
from leadline.optimize.assessment.state import State
from leadline.optimize.assessment.validation import Validation
from leadline.optimize.method import Estimate
from leadline.optimize.setup import Setup


@dataclass(frozen=True, slots=True)
class Summary:
    """The runs at one point."""

    results: Floats  # of those that succeeded
    loss: float
    interval: Interval | None
    limits: tuple[Standing, ...] = ()  # of the constraints on outputs
    excesses: tuple[float, ...] = ()  # their means, which are at most 0 where a limit is kept


@dataclass(frozen=True, slots=True)
class Verdict:
    """It speaks of losses, so that lower is better."""

    runs: int = 0  # at the search's answer
    failures: int = 0  # among them
    answer: Summary | None = None  # of the point to recommend
    at_start: Floats | None = None  # the results there, with the search's own
    start_loss: float | None = None
    better: bool | None = None
    worse: bool = False  # the search's answer lost to the start, which is recommended in its place
    is_start: bool = False  # the search's answer is the start
    start_infeasible: bool = False  # the start breaks a limit that the answer does not
    drifts: bool = False

    @property
    def gain(self) -> float | None:
        """On the start, where the runs show one."""
        if not self.better or self.answer is None or self.start_loss is None or self.start_loss <= self.answer.loss:
            return None
        return self.start_loss - self.answer.loss


def judge(setup: Setup, state: State, estimate: Estimate) -> Verdict:
    validation = state.validation
    if validation is None:
        return Verdict(at_start=state.start_runs.results)
    start = setup.space.to_user(setup.space.start, whole=True)
    points = np.where(validation.at_start[:, None], start, validation.point)
    losses = _losses(setup, points, validation.results)
    own = ~validation.at_start
    runs, failures = int(own.sum()), int(np.isnan(losses[own]).sum())
    verdict = Verdict(runs, failures, is_start=bool(np.array_equal(start, validation.point)))
    if 2 * failures > runs or not runs:  # the few that succeeded say little about the point
        return replace(verdict, at_start=state.start_runs.results)
    if setup.duels:
        return _judge_duels(verdict, validation.results, losses)
    return _Runs(setup, state, estimate, start).judge(verdict, validation, losses)


def _judge_duels(verdict: Verdict, results: Floats, losses: Floats) -> Verdict:
    ok = np.isfinite(losses)
    results, losses = results[ok], losses[ok]
    interval = intervals.interval(losses, losses[:0])
    if interval and interval[0] == interval[1] and interval[0].is_integer():  # a run of draws, or of wins
        interval = None
    unanimous = len(losses) >= intervals.FEWEST_TIES + 1
    better = losses.max() < 0 if interval is None else interval[1] < 0
    worse = (unanimous and losses.min() > 0) if interval is None else interval[0] > 0
    if verdict.is_start or worse:
        level = Summary(results, 0.0, (0.0, 0.0))
        return replace(verdict, answer=level, start_loss=0.0, better=False, worse=not verdict.is_start)
    answer = Summary(results, samples.mean(losses), interval)
    return replace(verdict, answer=answer, start_loss=0.0, better=bool(better) if interval or unanimous else None)


class _Runs:
    """Judges runs that each measure one point."""

    def __init__(self, setup: Setup, state: State, estimate: Estimate, start: Floats) -> None:
        self._setup, self._question, self._start = setup, setup.question, start
        self._levels, self._earlier = state.levels, state.start_runs.results
        self._latest = state.latest_runs
        self._model_noise = misfit.modelled_noise(setup.question, estimate)

    def judge(self, verdict: Verdict, validation: Validation, losses: Floats) -> Verdict:
        ok = np.isfinite(losses)
        mine, paired = (validation.results[ok & side] for side in (~validation.at_start, validation.at_start))
        earlier = mine[:0] if self._earlier is None else self._earlier
        theirs, before = np.concatenate([paired, earlier]), _losses(self._setup, self._start, earlier)
        if self._question.residuals:  # a sum of squares holds the noise, which is no misfit
            noise = self._noise(mine, theirs), self._noise(theirs, mine)
            losses, before = losses - np.where(validation.at_start, noise[1], noise[0]), before - noise[1]
        found = compare(losses, validation.seeds, validation.at_start, before)
        if found.drifts:
            theirs = paired
        answer = self._summary(validation.point, mine, found.losses, theirs)
        verdict = replace(verdict, answer=answer, at_start=theirs, drifts=found.drifts)
        if verdict.is_start:
            return replace(verdict, at_start=mine, start_loss=answer.loss, better=False)
        if not len(theirs):
            return verdict
        at_start = np.concatenate([losses[ok & validation.at_start], before])[: len(theirs)]
        start = self._summary(self._start, theirs, at_start, mine[:0])
        verdict = replace(verdict, start_loss=self._at_least_zero(found.start_loss), better=found.better)
        worse = found.worse
        if self._question.residuals and not found.better:
            here, there = self._question.residuals_of(mine), self._question.residuals_of(theirs)
            if misfit.is_clear_gain(start.loss - answer.loss, here, there, self._model_noise):
                verdict = replace(verdict, better=True)
            if worse and not misfit.is_clear_gain(answer.loss - start.loss, here, there, self._model_noise):
                worse = not misfit.gains_where_it_differs(here, there, self._model_noise)
        if "broken" in start.limits and "broken" not in answer.limits:
            return replace(verdict, better=True, start_infeasible=True)
        start_keeps_limits = all(excess <= 0 for excess in start.excesses)
        if (worse and start_keeps_limits) or ("broken" in answer.limits and set(start.limits) == {"met"}):
            return replace(verdict, answer=start, start_loss=start.loss, better=False, worse=True)
        return verdict

    def _summary(self, point: Floats, results: Floats, losses: Floats, at_start: Floats) -> Summary:
        """`losses` are those of `results`, though in any order, and less any drift."""
        question = self._question
        flipped = self._levels.flipped(results[:1])
        if question.residuals:
            interval = misfit.interval(question.residuals_of(results))
        else:
            own, other = (float(_losses(self._setup, point, each)[0]) for each in (results[:1], flipped))
            interval = intervals.interval(
                losses,
                _losses(self._setup, self._start, at_start),
                (own, other),
                self._events(point, partial(_losses, self._setup)),
            )
        standings, excesses = [], []
        for limit in question.on_outputs:
            excess = limit.excess(point, results)
            outcomes = float(excess[0]), float(limit.excess(point, flipped)[0])
            standings.append(
                _standing(
                    intervals.interval(
                        excess, limit.excess(self._start, at_start), outcomes, self._events(point, limit.excess)
                    )
                )
            )
            excesses.append(samples.mean(excess))
        loss = self._at_least_zero(samples.mean(losses))
        return Summary(results, 0.0 if loss is None else loss, interval, tuple(standings), tuple(excesses))

    def _events(self, point: Floats, quantity: Callable[[Floats, Floats], Floats]) -> list[float]:
        points, results, space = self._latest.points, self._latest.results, self._setup.space
        if points is None or results is None:
            return []
        centre, held = space.from_user(point), space.represents(points)
        offsets = space.unwrap(space.from_user(points[held]), centre) - centre
        return rare_events.nearby(offsets, quantity(points[held], results[held]))

    def _noise(self, *candidates: Floats) -> float:
        """What noise adds to one run's sum of squares, from the first group of runs that is large enough to tell."""
        for results in candidates:
            if len(results) > 1:
                return float(self._question.residuals_of(results).var(axis=0, ddof=1).sum())
        return 0.0 if self._model_noise is None else float(self._model_noise.sum())

    def _at_least_zero(self, loss: float | None) -> float | None:
        return max(loss, 0.0) if loss is not None and self._question.residuals else loss


def _losses(setup: Setup, points: Floats, results: Floats) -> Floats:
    objective = setup.question.objective(points, results)
    return -objective if setup.maximize else objective


def _standing(interval: Interval | None) -> Standing:
    low, high = interval or (-math.inf, math.inf)
    return "met" if high <= 0 else "broken" if low > 0 else "unclear"
