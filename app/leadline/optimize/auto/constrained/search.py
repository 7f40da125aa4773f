"""A trust-region search on a model of the loss and of each limit.

Each loop runs a centre and mirrored pairs around it (probes.py). The model is fitted again (model.py), the centre steps
to the model's optimum (step.py), and the model chooses the next probes (design.py). The answer is the optimum that
keeps a margin from each limit (answer.py).
"""

from dataclasses import replace
from typing import Self

import numpy as np

from leadline.optimize import pacing
from leadline.optimize.arrays import Floats, Ints, Random, random_stream
from leadline.optimize.auto.constrained import answer, design, probes, rivals, sites
from leadline.optimize.auto.constrained.links import Link
from leadline.optimize.auto.constrained.model import Chart, Model, Traits
from leadline.optimize.auto.constrained.sites import Sites
from leadline.optimize.auto.constrained.state import Answer, Fitted, State
from leadline.optimize.auto.constrained.step import Subproblem
from leadline.optimize.auto.region import Region
from leadline.optimize.method import Estimate, Loop, Measurements, Prediction, Turn
from leadline.optimize.problem.question import Linear
from leadline.optimize.setup import Setup

SITES = (110, 14, 400)  # kept: the least, more for each parameter, and the most, since a fit costs their cube
HORIZON = 30.0  # in widths of the probes; farther sites stay out of the fit, whose rounding they would spoil
FASTEST_WIDENING = 1.6  # in one loop
WIDEST = 0.35  # of the region's widest spread
NARROWEST = 1e-6  # of the first spread
SETTLED = 0.005  # of the first spread; narrower probes keep the earlier prices, since rounding may hide the slopes
LEAST_ROUNDS = 25  # of results that a search should see, if it can keep its workers busy all the same
TABLE_ROWS = 200_000  # the newest of a table are read
TABLE_STEPS = 5  # taken on a table before the first loop
HESSIAN_UP_TO = 64  # parameters
NO_INTERVAL = "The answer is kept on the safe side of the limits, so no interval is given for the optimum itself."


class Constrained:
    state_type = State

    def __init__(self, setup: Setup) -> None:
        self._space, self._region = setup.space, Region(setup.space)
        question, sign = setup.question, -1.0 if setup.maximize else 1.0
        self._links = [_link(question.form, sign), *(_link(each.form, 1.0) for each in question.on_outputs)]
        self._capacity = min(SITES[0] + SITES[1] * setup.space.dimension, SITES[2])
        self._longest = min(setup.max_loop_length, max(setup.max_open_values // setup.space.size, 1))
        self._first_spread = self._region.first_spread() * self._region.unit

    def start(self) -> State:
        return self._begin(self._space.start)

    def resume(self, table: Measurements, point: Floats, previous: tuple[Self, State] | None) -> State:
        """It begins with wide probes again, since the optimum may have moved. The model soon narrows them."""
        table, state = table.take(slice(-TABLE_ROWS, None)), self._begin(point)
        if not len(table.seeds):
            return state
        known = self._absorb(state, table.points, table.values, table.seeds)
        spread = state.spread
        if previous and np.array_equal(previous[0]._space.free, self._space.free):
            spread = np.sqrt(spread * previous[1].spread)
        state = known
        for count in range(TABLE_STEPS):
            state = replace(state, sites=known.sites, spread=spread)
            state = self._advance(state, state.centre, random_stream(count, 0), exploring=True)
        return replace(state, spread=spread, runs=min(state.runs, probes.GROWTH * self._capacity // 10))

    def plan(self, state: State, turn: Turn) -> Loop | None:
        # Loops in flight are planned without each other's results, so a small budget keeps few of them open.
        enough = max(2 * (turn.parallelism or 1), (turn.spent + turn.remaining) // LEAST_ROUNDS)
        if turn.open_loops and (pacing.must_wait(turn) or turn.open_evaluations >= enough):
            return None
        room = self._longest - turn.open_evaluations if turn.open_loops else self._longest
        return probes.plan(self._space, state, turn, room) if room > 0 else None

    def update(self, state: State, loop: Loop, values: Floats) -> State:
        state, memo = self._absorb(state, loop.points, values, loop.seeds), loop.memo
        random = random_stream(int(loop.seeds[0]), 0)
        return self._advance(state, memo["centre"], random, exploring=memo["exploring"], lag=memo["lag"])

    def estimate(self, state: State) -> Estimate:
        found = state.answer
        return Estimate(
            state.centre,
            found.point,
            self._region.perturbation(state.spread / self._region.unit),
            no_interval=NO_INTERVAL if state.fitted else None,
            choice_odds=rivals.odds(self._space, state.centre, state.rivals) if state.rivals else {},
            prices=found.prices,
            lagrangian_gradient=found.gradient,
            columns=found.columns,
            column_errors=found.errors,
            column_noise=found.noise,
        )

    def hessian(self, state: State) -> Floats | None:
        if state.fitted is None or self._space.dimension > HESSIAN_UP_TO:
            return None
        return self._model(state, state.fitted).loss_hessian(state.centre)

    def predict(self, state: State, points: Floats) -> Prediction | None:
        if state.fitted is None:
            return None
        model = self._model(state, state.fitted)
        limits = (model.means(model.chart.at(points))[:, 1:] - model.thresholds)[:, : model.limits]
        return Prediction(*model.loss_beyond(state.answer.point, points), limits)

    def _begin(self, point: Floats) -> State:
        space, count = self._space, len(self._links)
        centre = space.unwrap(space.from_user(space.to_user(point, whole=True)), point)
        nothing = sites.summarized(np.zeros((0, space.dimension)), np.zeros((0, count)), np.zeros(0, dtype=np.int64))
        traits = Traits(np.zeros(count, dtype=bool), np.ones(count, dtype=bool), np.ones(count, dtype=bool))
        return State(centre, self._first_spread, nothing, traits, Answer(centre), rivals=rivals.beside(space, centre))

    def _absorb(self, state: State, points: Floats, values: Floats, seeds: Ints) -> State:
        new = sites.summarized(points, values, seeds)
        traits = state.traits.after(self._links, values, new)
        return replace(state, sites=state.sites.joined(new), traits=traits, runs=state.runs + len(values))

    def _model(self, state: State, fitted: Fitted) -> Model:
        chart = Chart(self._space, fitted.centre, fitted.spread)
        return Model(
            chart,
            sites.without_cliffs(_near(state.sites, chart, state.answer.point)),
            self._links,
            state.traits,
            fitted.learned,
        )

    def _advance(self, state: State, centre: Floats, random: Random, *, exploring: bool, lag: int = 0) -> State:
        """Takes a step from the centre that was just run, or from the last one if that proves to be better.

        `lag` other loops were open when this one was planned, and each of them will adjust the spread too.
        """
        space, spread, last = self._space, state.spread, state.fitted
        distances = Chart(space, centre, spread).distances
        state = replace(state, sites=sites.thinned(state.sites, distances, self._capacity, state.answer.point))
        if not state.sites.counts.any():  # not even the start has worked, so the probes look ever further from it
            return replace(state, spread=self._confined(FASTEST_WIDENING * spread, state.centre, exploring=False))
        bold, safe = self._subproblems(state, centre)
        step = bold.solve(centre, random)
        gain, error = (np.inf, 0.0) if last is None else bold.gain(last.centre, centre, step.multipliers)
        rejected = gain < -error and not bold.is_blind()
        if bold.model.sites.fails_at(centre):
            gain, rejected = -np.inf, True
        if rejected:
            works = last is not None and not bold.model.sites.fails_at(last.centre)
            centre = last.centre if last and works else answer.best_run(safe)
            bold, safe = self._subproblems(state, centre)
            step = bold.solve(centre, random)
        step, others = rivals.race(bold, step, state.rivals if exploring else None, random)
        solution = safe.solve(step.point, random, anchor=centre) if bold.model.noisy[1:].any() else step
        chosen = design.choose(safe, solution, probes.loop_size(state, space.dimension), random)
        point, widening = step.point, chosen.widening
        if bold.is_blind():
            point, widening = bold.uphill(random), FASTEST_WIDENING
        elif gain > error:  # the last step proved good, so the probes keep up with the length of this one
            widening = max(widening, float((np.abs(point - centre) / spread)[space.choices == 0].max(initial=0.0)))
        elif rejected and not bold.model.noisy[: len(self._links)].any():
            widening = min(design.WIDTHS)
        factors = (min(widening, FASTEST_WIDENING) * chosen.reshaping) ** (1 / (1 + lag))
        found = answer.choose(safe, solution)
        if np.mean(np.log(spread / self._first_spread)) < np.log(SETTLED) and state.answer.gradient is not None:
            found = replace(found, prices=state.answer.prices, gradient=state.answer.gradient)
        return replace(
            state,
            centre=point,
            spread=self._confined(spread * factors, point, exploring=exploring),
            answer=found,
            fitted=Fitted(centre, spread, bold.model.learned),
            rivals=others,
            centre_share=chosen.centre_share,
            shares_seeds=chosen.shares_seeds,
        )

    def _subproblems(self, state: State, centre: Floats) -> tuple[Subproblem, Subproblem]:
        """For the next centre and for the answer. Runs without noise become the answer, so they keep its margins."""
        last, chart = state.fitted, Chart(self._space, centre, state.spread)
        learned = Model.carried(
            last.learned if last else None, state.spread / (last or state).spread, self._links, chart
        )
        model = self._model(state, Fitted(centre, state.spread, learned))
        prices = np.zeros(0) if state.answer.prices is None else np.nan_to_num(state.answer.prices)
        margins = answer.margins(model, prices)
        return Subproblem(model, margins * ~model.noisy[1:]), Subproblem(model, margins)

    def _confined(self, spread: Floats, point: Floats, *, exploring: bool) -> Floats:
        region, u = self._region, self._region.from_search(point)
        least = np.maximum(region.narrowest(u) * region.unit, self._first_spread * (0.7 if exploring else NARROWEST))
        return np.maximum(np.minimum(spread, WIDEST * region.widest(u) * region.unit), least)


def _near(kept: Sites, chart: Chart, best: Floats) -> Sites:
    """Those within the horizon, and in any case the nearest that worked, and the best so far."""
    distances = chart.distances(kept.points)
    return kept.take((distances <= max(HORIZON, distances[kept.counts > 0].min())) | (kept.points == best).all(axis=1))


def _link(form: Linear | None, sign: float) -> Link:
    """Where a column's measured part is 0, and what one unit of it adds."""
    if form is None:
        return Link(0.0, sign)
    return Link(sign * form.constant, sign * float(form.column_weights[0]) if len(form.columns) else 1.0)
