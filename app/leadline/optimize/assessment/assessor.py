"""Reads a state for the user: the report, the profiles, and a calibration's fit."""

from functools import partial
from typing import Any

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.assessment import constraints, misfit
from leadline.optimize.assessment.diagnosis import diagnose
from leadline.optimize.assessment.profiles import Model, Slices
from leadline.optimize.assessment.recommendation import START_KEPT, recommend
from leadline.optimize.assessment.report import Contour, Profiles, Report, Simulated
from leadline.optimize.assessment.state import State
from leadline.optimize.assessment.trend import Kind
from leadline.optimize.assessment.verdict import Verdict, judge
from leadline.optimize.assessment.warnings import warnings_for
from leadline.optimize.method import Method, SpecError
from leadline.optimize.setup import Setup

NO_MODEL = "This method keeps no model of the objective. The method auto does."
NO_MODEL_YET = "There are too few runs for a model of the objective so far."
SET_ASIDE = " A change that moves the answer, however little, sets an earlier validation aside."
NO_CURVATURE = "The runs do not show the curvature of the objective clearly enough for intervals. More runs may."


class Assessor:
    """`has_gains` marks the published methods, which have no model."""

    def __init__(self, setup: Setup, method: Method[Any], kind: Kind, *, has_gains: bool) -> None:
        self._setup, self._space, self._method = setup, setup.space, method
        self._kind, self._has_gains = kind, has_gains
        self._no_model = NO_MODEL if has_gains else NO_MODEL_YET

    def report(self, state: State, *, ended: bool) -> Report:
        setup, estimate = self._setup, self._method.estimate(state.method)
        ended = ended or state.validation is not None
        # The model may be slow, and a report follows every loop.
        model = self._model(state) if ended and not self._has_gains else None
        verdict = judge(setup, state, estimate)
        no_interval = "Only the method auto gives intervals for the parameters." if self._has_gains else NO_CURVATURE
        answer = recommend(setup, state, estimate, verdict, model, self._unvalidated(ended), no_interval)
        found = diagnose(setup, state, estimate, verdict, self._kind, model, ended=ended)
        warnings = warnings_for(setup, found, verdict, answer, has_gains=self._has_gains)
        return Report(self._space.to_user(estimate.iterate), answer, warnings, estimate.options)

    def profiles(self, state: State, first: int, count: int | None) -> Profiles:
        try:
            slices, verdict, level = self._slices(state)
        except SpecError as error:
            return Profiles(reason=str(error))
        free, last = self._space.free, self._space.size if count is None else first + count
        coordinates = np.flatnonzero((first <= free) & (free < last)).tolist()
        reason = (
            "The values are differences from the recommendation's, which is not known yet." if level is None else None
        )
        return Profiles(
            tuple(slices.profiles(coordinates, verdict.gain, ranges=self._vouches_for_limits(state, verdict))), reason
        )

    def contour(self, state: State, i: int, j: int) -> Contour:
        free = self._space.free.tolist()
        if i == j:
            raise SpecError("A contour needs two different parameters.")
        if i not in free or j not in free:
            raise SpecError("A contour needs parameters that are neither fixed nor determined by an equality.")
        slices, verdict, _ = self._slices(state)
        return slices.contour(free.index(i), free.index(j), within_limits=self._vouches_for_limits(state, verdict))

    def fit(self, state: State) -> Simulated:
        question = self._setup.question
        if not question.residuals:
            raise SpecError("This session matches no targets. Give an output a `target`, and leave `objective` out.")
        estimate = self._method.estimate(state.method)
        verdict = judge(self._setup, state, estimate)
        at_start: Floats | None = None
        if verdict.at_start is not None and len(verdict.at_start):
            at_start = verdict.at_start[:, question.matched].mean(axis=0)
        residuals = misfit.fit(question, estimate, verdict.answer.results if verdict.answer else None, None).residuals
        at_answer = None if residuals is None else question.target + question.sd * residuals
        return Simulated(
            misfit.names(question), question.target, question.sd, at_start, at_start if verdict.worse else at_answer
        )

    def _model(self, state: State) -> Model:
        return partial(self._method.predict, state.method)

    def _vouches_for_limits(self, state: State, verdict: Verdict) -> bool:
        """Whether the answer keeps the limits on outputs, and the model can say which other points do."""
        if not self._setup.question.limits:
            return True
        estimate = self._method.estimate(state.method)
        found = self._model(state)(estimate.best[None])
        standings = constraints.standings(self._setup, estimate, verdict.answer)
        return found is not None and found.limits is not None and "broken" not in standings

    def _slices(self, state: State) -> tuple[Slices, Verdict, float | None]:
        """With the verdict, and the loss at the recommendation as far as it is known."""
        estimate, model = self._method.estimate(state.method), self._model(state)
        if model(estimate.best[None]) is None:
            raise SpecError(self._no_model)
        verdict = judge(self._setup, state, estimate)
        if verdict.worse:
            raise SpecError(f"{START_KEPT} So the search's model is not to be trusted.")
        level = estimate.value if estimate.columns is None else float(estimate.columns[0])
        level = verdict.answer.loss if verdict.answer else level
        sign = -1.0 if self._setup.maximize else 1.0
        return Slices(self._space, estimate, model, level or 0.0, sign), verdict, level

    def _unvalidated(self, ended: bool) -> str:
        if self._kind == "gradients":
            return "This method measures gradients, and never sees a value."
        if not ended:
            return "The recommendation is validated when the search ends, unless `validation` is 0."
        return (
            "No runs have validated this recommendation. Raise the budget, with `validation` at 5 or more, to get its "
            "value and a comparison with the start."
        ) + (SET_ASIDE if self._setup.validation else "")
