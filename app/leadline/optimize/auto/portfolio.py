"""Shares the budget among local searches, and hands the best of them to the polynomial when only noise is left.

1. A search runs from the start until it has settled: a stretch of runs brought no gain worth having.
2. Other local searches begin elsewhere. A few runs on the line to the best show whether one is in another valley. Each
   new valley earns them a larger share of the budget, and without noise they get all that is left.
3. Valleys whose levels cannot be told apart are raced.
4. The polynomial spends the rest on the winner. It averages the noise over any number of runs, on the values' own
   scale, so that its answer is the least of the mean.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from leadline.optimize import pacing
from leadline.optimize.arrays import Floats, draw_seeds, random_stream
from leadline.optimize.auto import design, reasons, valleys
from leadline.optimize.auto.design import READING
from leadline.optimize.auto.kriging.search import Kriging
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.runs import Runs
from leadline.optimize.auto.surface.search import Surface, SurfaceState
from leadline.optimize.auto.valleys import Valley
from leadline.optimize.method import Estimate, Loop, Measurements, Prediction, RunnerUp, Turn
from leadline.optimize.setup import Setup

FEW = 500  # with a budget up to this, the simulator is slow, and a fit may take its time
FLEET = 100  # open runs, beyond which too few steps would follow one another for a search to pay
KEPT = 4  # valleys
# Shares of the budget: for other starts, and how much more each new valley earns; when they end; and for the race.
TRIAL_SHARE, SHARE_PER_VALLEY, EXPLORING_ENDS, RACE_SHARE = 0.12, 0.25, 0.85, 0.08
SETTLED = 2  # stretches without a gain
HAND = 1
WIDE = 1.0
FIRST_START = 2**43  # the random streams of the starts lie beyond all others


@dataclass(frozen=True, slots=True)
class PortfolioState:
    valleys: tuple[Valley, ...]  # the best first; none once the polynomial has taken over
    active: int = 0  # the number of the valley that gets the next loop
    surface: SurfaceState | None = None
    ceiling: float | None = None  # of the readings that the polynomial gets: those above are penalties
    runners_up: tuple[RunnerUp, ...] = ()  # once it has
    starts: int = 1
    ridges: int = 0  # starts that proved to lie in another valley than the best
    spent: int = 0
    explored: int = 0  # runs spent on valleys while they were not the best
    raced: int = 0


class Portfolio:
    state_type = PortfolioState

    def __init__(self, setup: Setup) -> None:
        self.setup, self.region = setup, Region(setup.space)
        self.n = setup.space.dimension
        self.kriging = Kriging(setup, self.region)
        self.surface = None if setup.space.choices.any() else Surface(setup)

    def start(self) -> PortfolioState:
        return PortfolioState((Valley.at(0, self.kriging.begin(np.zeros(self.n), Runs.empty(self.n))),))

    def resume(
        self, table: Measurements, point: Floats, previous: tuple[Self, PortfolioState] | None
    ) -> PortfolioState:
        origin = self.region.from_search(point)
        runs = Runs.of(table, self.region).summarized(origin)
        search, window = self.kriging.begin(self.region.whole(origin), runs), self._window(FEW)
        for _ in range(4 if len(runs) else 0):
            search = self.kriging.advance(search, window, passes=4, width=1.4)
        state = PortfolioState((Valley.at(0, search),), spent=len(table.seeds))
        model = self.kriging.model(search)
        if model is None or len(runs) <= window or not self.surface:
            return state
        # The polynomial can use more runs than the model holds. It starts from the point unless that is plainly beaten.
        gain, error = model.gain(origin, search.answer.best)
        if gain > 4 * error:
            return state
        surface = self.surface.resume(replace(table, values=table.values), point, None)
        return PortfolioState((), surface=surface, spent=state.spent)

    def plan(self, state: PortfolioState, turn: Turn) -> Loop | None:
        budget, most = turn.spent + turn.remaining, min(turn.remaining, self.setup.max_loop_length)
        if self.surface and (state.surface or self._is_fleet(state, turn)):
            return self.surface.plan(state.surface or self._handed_over(state), turn)
        workers = turn.parallelism or 1
        if pacing.must_wait(turn) or turn.open_evaluations >= max(2 * workers, budget // 20):
            return None
        valley = next(each for each in state.valleys if each.number == state.active)
        memo = {"valley": valley.number, "budget": budget, "open": turn.open_evaluations}
        if valley.line_due and not turn.open_loops and most >= valleys.LINE:
            points = self.region.whole(valleys.line(self.region, valley, state.valleys[0]))
            seeds = draw_seeds(turn.random, 1).repeat(len(points))
            return Loop(self.region.to_search(points), seeds, "exploration", memo | {"line": 1})
        if valley.line_due and turn.open_loops:
            return None
        count = max(self._batch(budget), workers // 2)
        points, seeds = self.kriging.plan(valley.search, turn, count, most)
        if not len(points):
            return None
        # Where no polynomial can take over, the model's few rows become means of many runs.
        settled = valley.stalls >= 2 and not valley.search.noiseless
        repeats = int(np.clip(min(budget // (2 * self._window(budget)), most // len(points)), 1, 64)) if settled else 1
        if repeats > 1:
            seeds = np.r_[seeds, draw_seeds(turn.random, repeats - 1).repeat(len(points))]
        phase = "calibration" if not state.spent else "search" if valley is state.valleys[0] else "exploration"
        return Loop(self.region.to_search(np.tile(points, (repeats, 1))), seeds, phase, memo | {"repeats": repeats})

    def update(self, state: PortfolioState, loop: Loop, values: Floats) -> PortfolioState:
        state, memo = replace(state, spent=state.spent + len(values)), loop.memo
        if "valley" not in memo or state.surface:
            return self._update_surface(state, loop, values)
        valley = next((each for each in state.valleys if each.number == memo["valley"]), None)
        if valley is None:  # given up while this loop was open
            return state
        runs, budget, leader = (
            Runs.of(Measurements(loop.points, values, loop.seeds), self.region),
            memo["budget"],
            state.valleys[0],
        )
        if valley is not leader:
            state = replace(state, explored=state.explored + len(values))
        if "line" in memo:
            return self._after_line(state, valley, runs, budget)
        pace = min(1.0, 2.5 * len(values) / (len(values) + memo["open"]))
        passes = 3 if budget <= FEW else 2
        search = self.kriging.update(valley.search, runs.means(memo["repeats"]), self._window(budget), passes, pace)
        valley = valleys.reviewed(self.kriging, replace(valley, search=search), leader, budget)
        return self._scheduled(replace(state, valleys=valleys.ranked(state.valleys, valley, self.region)), budget)

    def estimate(self, state: PortfolioState) -> Estimate:
        if self.surface and state.surface:
            return replace(self.surface.estimate(state.surface), runners_up=state.runners_up)
        region, search = self.region, state.valleys[0].search
        answer, spread = search.answer, np.zeros(self.n)
        spread[self.kriging.ordered] = np.linalg.norm(self.kriging.probe_shape(search), axis=1)
        rivalled = valleys.rival(state.valleys) is not None
        return Estimate(
            iterate=region.to_search(search.centre),
            best=region.to_search(answer.best),
            perturbation=region.perturbation(spread),
            gradient=None if answer.gradient is None else answer.gradient / region.unit / READING,
            half_width=None if answer.half_width is None or rivalled else answer.half_width * region.unit,
            inert=answer.inert,
            value=None if answer.level is None else answer.level / READING,
            no_interval=reasons.RIVAL if rivalled else answer.reason,
            runners_up=valleys.runners_up(state.valleys, region),
            choice_odds=dict(zip(np.flatnonzero(~self.kriging.ordered).tolist(), answer.odds, strict=False)),
        )

    def hessian(self, state: PortfolioState) -> Floats | None:
        if self.surface and state.surface:
            return self.surface.hessian(state.surface)
        hessian, unit = state.valleys[0].search.answer.hessian, self.region.unit
        return None if hessian is None else hessian / unit / unit[:, None] / READING

    def predict(self, state: PortfolioState, points: Floats) -> Prediction | None:
        if self.surface and state.surface:
            return self.surface.predict(state.surface, points)
        search = state.valleys[0].search
        if (model := self.kriging.model(search)) is None:
            return None
        best = search.answer.best
        excess, deviation = model.excess(self.region.unwrap(self.region.from_search(points), best), best)
        return Prediction(excess / READING, deviation / READING)

    def _window(self, budget: int) -> int:
        """The runs that a fit uses. Its cost grows with their cube."""
        return 300 if budget <= FEW else int(np.clip(30 + 15 * self.n, 60, 180))

    def _batch(self, budget: int) -> int:
        """The runs between two fits."""
        return int(np.clip(budget // 60, 2, max(2, self.n))) if budget <= FEW else max(5, self.n)

    def _is_fleet(self, state: PortfolioState, turn: Turn) -> bool:
        return min(pacing.window(turn.parallelism), (turn.spent + turn.remaining) // design.LEAST_ROUNDS) > FLEET

    def _handed_over(self, state: PortfolioState) -> SurfaceState:
        assert self.surface is not None
        search = state.valleys[0].search
        runs = search.runs.without_penalties()
        runs = replace(runs, points=self.region.unwrap(runs.points, search.centre))
        shape = self.kriging.probe_shape(search) * WIDE
        return self.surface.begin(search.answer.best, shape, runs, search.honours_seeds, state.spent)

    def _with_surface(self, state: PortfolioState, budget: int) -> PortfolioState:
        assert self.surface is not None
        ceiling = state.valleys[0].search.runs.ceiling()
        surface = self.surface.fitted(self._handed_over(state), budget)
        runners_up = valleys.runners_up(state.valleys, self.region)
        return replace(state, valleys=(), surface=surface, ceiling=ceiling, runners_up=runners_up)

    def _update_surface(self, state: PortfolioState, loop: Loop, values: Floats) -> PortfolioState:
        assert self.surface is not None
        if state.surface is None:
            state = replace(
                state, valleys=(), surface=self._handed_over(replace(state, spent=state.spent - len(values)))
            )
        assert state.surface is not None
        if state.ceiling is not None:
            values = np.where(values * READING > state.ceiling, np.nan, values)
        if "valley" in loop.memo:  # planned before the polynomial took over
            runs = Runs.of(Measurements(loop.points, values, loop.seeds), self.region)
            return replace(state, surface=self.surface.with_runs(state.surface, runs))
        return replace(state, surface=self.surface.update(state.surface, loop, values))

    def _after_line(self, state: PortfolioState, valley: Valley, line: Runs, budget: int) -> PortfolioState:
        others = tuple(each for each in state.valleys if each is not valley)
        if valley is not state.valleys[0] and not valleys.has_ridge(line, valley, state.valleys[0]):
            return self._scheduled(replace(state, valleys=others), budget)
        state = replace(state, ridges=state.ridges + (not valley.apart))
        valley = replace(valley, line_due=False, apart=True)
        return self._scheduled(replace(state, valleys=valleys.ranked(state.valleys, valley, self.region)), budget)

    def _scheduled(self, state: PortfolioState, budget: int) -> PortfolioState:
        """Decides who gets the next loop."""
        leader, left = state.valleys[0], budget - state.spent
        converged = leader.stalls >= 1 and leader.is_exact()
        ends = budget if converged else EXPLORING_ENDS * budget
        open_ = [each for each in state.valleys[1:] if each.line_due or not each.stalls]
        if open_ and state.spent < ends:
            return replace(state, active=open_[0].number)
        if leader.stalls < SETTLED and not converged:
            return replace(state, active=leader.number)
        cost = 2 * self.n + valleys.stretch(self.n) + valleys.LINE
        share = 1.0 if converged else TRIAL_SHARE + SHARE_PER_VALLEY * (state.ridges + (not leader.has_gained()))
        searchable = not (leader.search.noiseless and self.region.space.integer.all())
        if searchable and state.explored + cost <= share * budget and state.spent + cost <= ends:
            random = random_stream(self.setup.seed, FIRST_START + state.starts)
            new = valleys.another(self.kriging, state.valleys, state.starts, state.ridges > 0, random)
            return replace(state, valleys=(*state.valleys[: KEPT - 1], new), active=new.number, starts=state.starts + 1)
        rival = valleys.rival(state.valleys)
        if rival and state.raced < RACE_SHARE * budget and not converged:
            less_known = max(leader, rival, key=lambda each: each.search.answer.error)
            return replace(state, active=less_known.number, raced=state.raced + self._batch(budget))
        if self.surface and not converged and leader.search.fitted and left >= HAND * (10 * self.n + 40):
            return self._with_surface(state, budget)
        return replace(state, active=leader.number)
