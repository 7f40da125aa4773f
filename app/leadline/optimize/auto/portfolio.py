"""`auto` for a few parameters: local searches find the best valley, and the polynomial averages the noise in it.

The Gaussian process needs the fewest runs to get there, but it holds only a few hundred of them, on a warped scale.
The polynomial takes any number, on the values' own scale, so that its answer is the least of the mean.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from leadline.optimize import pacing
from leadline.optimize.arrays import Floats
from leadline.optimize.auto import design, reasons
from leadline.optimize.auto.design import READING
from leadline.optimize.auto.multistart import valleys
from leadline.optimize.auto.multistart.exploration import FEW, Exploration, Explorer
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.runs import Runs
from leadline.optimize.auto.surface.search import Surface, SurfaceState
from leadline.optimize.method import Estimate, Loop, Measurements, Prediction, RunnerUp, SpecError, Turn
from leadline.optimize.setup import Setup

MOST_WITH_CHOICES = 200  # parameters; only the Gaussian process takes choices
FLEET = 100  # open runs, beyond which too few steps would follow one another for local searches to pay
# The runs that must be left for the polynomial to take over: so many, and so many for each parameter.
WORTH_AVERAGING = (20, 8)
OVER_NOISE = 8.0  # the polynomial's first probes rise this many deviations of the noise, at least


@dataclass(frozen=True, slots=True)
class PortfolioState:
    """It has one of the first two."""

    exploration: Exploration | None = None
    surface: SurfaceState | None = None
    ceiling: float = np.inf  # of the readings that the polynomial gets: those above are penalties
    runners_up: tuple[RunnerUp, ...] = ()  # as they were when it took over


class Portfolio:
    state_type = PortfolioState

    def __init__(self, setup: Setup) -> None:
        if setup.space.dimension > MOST_WITH_CHOICES:
            raise SpecError(
                f"parameters: a study with choices may have {MOST_WITH_CHOICES} free parameters, and this one has "
                f"{setup.space.dimension:,}. Fix some, or run one study for each choice."
            )
        self.region, self.n = Region(setup.space), setup.space.dimension
        self.explorer, self.surface = Explorer(setup, self.region), Surface(setup)
        self._budget = setup.budget - setup.validation  # as first given, so it says nothing once it is spent
        self._worth_averaging = WORTH_AVERAGING[0] + WORTH_AVERAGING[1] * self.n
        self._smooth = not setup.space.choices.any()  # whether a polynomial can model the loss

    def start(self) -> PortfolioState:
        return PortfolioState(self.explorer.begin(np.zeros(self.n), Runs.empty(self.n), 0))

    def resume(
        self, table: Measurements, point: Floats, previous: tuple[Self, PortfolioState] | None
    ) -> PortfolioState:
        origin = self.region.from_search(point)
        runs = Runs.of(table, self.region).summarized(origin)
        if previous and self._goes_on_averaging(*previous, self._budget - len(table.seeds)):
            return PortfolioState(surface=self.surface.resume(table, point, None), ceiling=runs.ceiling())
        exploration = self.explorer.begin(origin, runs, len(table.seeds))
        if self._smooth and len(runs) > self.explorer.window(FEW) and not self._has_gained(exploration):
            return PortfolioState(surface=self.surface.resume(table, point, None), ceiling=runs.ceiling())
        return PortfolioState(exploration)

    def plan(self, state: PortfolioState, turn: Turn) -> Loop | None:
        opened = min(pacing.window(turn.parallelism), (turn.spent + turn.remaining) // design.LEAST_ROUNDS)
        if state.exploration and not (self._smooth and opened > FLEET):
            return self.explorer.plan(state.exploration, turn)
        return self.surface.plan(self._surface_of(state), turn)

    def update(self, state: PortfolioState, loop: Loop, values: Floats) -> PortfolioState:
        if "valley" not in loop.memo:
            values = np.where(values * READING > state.ceiling, np.nan, values)
            return replace(state, exploration=None, surface=self.surface.update(self._surface_of(state), loop, values))
        runs = Runs.of(Measurements(loop.points, values, loop.seeds), self.region)
        if state.exploration is None:  # the loop was planned before the polynomial took over
            runs = replace(runs, readings=np.where(runs.readings > state.ceiling, np.nan, runs.readings))
            return replace(state, surface=self.surface.with_runs(self._surface_of(state), runs))
        exploration, budget = self.explorer.update(state.exploration, loop, runs), loop.memo["budget"]
        state, leader = PortfolioState(exploration), exploration.leader
        enough = budget - exploration.spent >= self._worth_averaging
        if not (exploration.done and self._smooth and enough):
            return state
        runners_up = valleys.runners_up(exploration.valleys, self.region)
        surface = self.surface.fitted(self._surface_of(state), budget)
        return PortfolioState(None, surface, leader.search.runs.ceiling(), runners_up)

    def estimate(self, state: PortfolioState) -> Estimate:
        if state.exploration is None:
            return replace(self.surface.estimate(self._surface_of(state)), runners_up=state.runners_up)
        found = state.exploration.valleys
        estimate = self.explorer.kriging.estimate(found[0].search)
        if valleys.rival(found):
            estimate = replace(estimate, half_width=None, no_interval=reasons.RIVAL)
        return replace(estimate, runners_up=valleys.runners_up(found, self.region))

    def hessian(self, state: PortfolioState) -> Floats | None:
        if state.exploration is None:
            return self.surface.hessian(self._surface_of(state))
        hessian, unit = state.exploration.leader.search.answer.hessian, self.region.unit
        return None if hessian is None else hessian.matrix / unit / unit[:, None] / READING

    def predict(self, state: PortfolioState, points: Floats) -> Prediction | None:
        if state.exploration is None:
            return self.surface.predict(self._surface_of(state), points)
        return self.explorer.kriging.predict(state.exploration.leader.search, points)

    def _goes_on_averaging(self, old: "Portfolio", state: PortfolioState, left: int) -> bool:
        """After new bounds, the polynomial stays if a local search would leave it too few runs to take over again."""
        moved = not np.array_equal(old.region.space.lower, self.region.space.lower)
        moved |= not np.array_equal(old.region.space.upper, self.region.space.upper)
        short = 0 < left < self._worth_averaging + valleys.stretch(self.n)
        return bool(state.surface) and self._smooth and old.n == self.n and moved and short

    def _has_gained(self, exploration: Exploration) -> bool:
        """Whether the best point is plainly better than the one from which its search began."""
        leader = exploration.leader
        model = self.explorer.kriging.model(leader.search)
        gain, error = model.gain(leader.search.origin, leader.best) if model else (0.0, 0.0)
        return gain > 4 * error or leader.gain > 4 * leader.search.answer.noise > 0

    def _surface_of(self, state: PortfolioState) -> SurfaceState:
        """The polynomial's state, or the one with which it would take over."""
        if state.surface:
            return state.surface
        assert state.exploration is not None
        exploration, search = state.exploration, state.exploration.leader.search
        point, shape = search.origin, np.diag(self.region.first_spread())
        gained = self._has_gained(exploration) and not search.answer.wild
        if search.fitted and search.answer.hessian is not None and gained:
            point, shape = search.answer.best, search.fitted.shape / np.sqrt(self.n)
            rise = abs(np.trace(shape.T @ (search.answer.hessian.matrix / search.fitted.unit) @ shape)) / 2
            wanted = OVER_NOISE * search.answer.noise / search.fitted.unit
            shape = shape * np.sqrt(np.clip(wanted / (rise + 1e-12), 1, 100))
        runs = reduce(Runs.extended, (each.search.runs for each in exploration.valleys[::-1])).without_penalties()
        runs = replace(runs, points=self.region.unwrap(runs.points, point))
        surface = self.surface.begin(point, shape, runs, search.honours_seeds, exploration.spent)
        return replace(surface, answer=replace(surface.answer, proven=gained))
