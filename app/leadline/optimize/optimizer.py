"""A method as the service and the benchmarks drive it: in the user's units and sign, within the budget."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize import codec, pacing
from leadline.optimize.arrays import Flags, Floats, draw_seeds, random_stream
from leadline.optimize.assessment import stopping, validation
from leadline.optimize.assessment.assessor import Assessor
from leadline.optimize.assessment.monitor import Monitor, capped, root_mean_square
from leadline.optimize.assessment.report import Contour, Profiles, Progress, Report, Simulated
from leadline.optimize.assessment.state import State as State
from leadline.optimize.assessment.state import checksum
from leadline.optimize.assessment.trend import Kind
from leadline.optimize.assessment.verdict import judge
from leadline.optimize.method import Breakdown, Loop, Measurements, SpecError, Turn
from leadline.optimize.methods import find_recipe
from leadline.optimize.setup import Setup

VALIDATION_NUMBERS = 2**21  # in the points of one loop, unless a fleet needs more


@dataclass(frozen=True, slots=True)
class Table(Measurements):
    """All of a session's measurements that count, as the simulator gave them and in the user's units."""

    validation: Flags | None = None  # the rows that came from validation loops


class Optimizer:
    """Raises `SpecError` when built from a setup that cannot run, and `Breakdown` when a run cannot go on."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.space = setup.space
        recipe = find_recipe(setup.method.name)
        self.measures, self.revision = recipe.measures, recipe.revision
        self._gradients = recipe.measures == "gradient"
        _check(setup, self._gradients)
        self._method = recipe.build(setup)
        self._takes_columns = recipe.takes_columns
        self._sign = -1.0 if setup.maximize else 1.0
        self._makes_checks = not self._gradients and (setup.target is not None or setup.plateau is not None)
        self._start = self.space.to_user(self.space.start, whole=True)
        kind: Kind = "gradients" if self._gradients else "duels" if setup.duels else "values"
        self._monitor = Monitor(setup, kind)
        self._assessor = Assessor(setup, self._method, kind, has_gains="gains" in recipe.options)

    def start(self) -> State:
        return self._monitor.start(self._method.start(), self.space.start)

    @np.errstate(all="ignore")
    def resume(
        self, table: Table, x: Floats | None, previous: "tuple[Optimizer, State] | None", applied: int, spent: int
    ) -> State:
        """A state from which to go on after a change, with no loop open. The old state is dead afterwards.

        `x` is the answer so far. `previous` is None where the old state cannot be read.
        """
        space, monitor = self.space, self._monitor
        old, before = previous or (None, None)
        same_region = old is not None and _region(old.setup) == _region(self.setup)
        validated = before.validation.point if before and before.validation else x
        rows = self._validating(table, validated)
        if before and same_region and checksum(table.values[~rows]) == before.checksum:
            method = before.method  # it has seen exactly these runs
        else:
            point = space.start.copy() if x is None else space.project(space.from_user(x))
            # A change may send `auto` to another of its searches, which cannot read this state.
            earlier = (
                (old._method, before.method) if old and before and type(old._method) is type(self._method) else None
            )
            method = self._method.resume(self._measurements(table, point), point, earlier)
        best = self._method.estimate(method).best
        state = monitor.start(method, best, applied, spent)
        if old and before and before.trend.loops:
            same_coordinates = np.array_equal(old.space.free, space.free)
            monitor.carry_over(before, state, same_coordinates=same_coordinates, same_region=same_region)
        else:
            state.trend.head_start = not np.array_equal(best, space.start)
        if (
            old
            and before
            and same_region
            and (old.setup.target, old.setup.plateau) == (self.setup.target, self.setup.plateau)
        ):
            state.target, state.plateau, state.stopped_by = before.target, before.plateau, before.stopped_by
        # Without the old state, runs that ended by validating a point show that it was the answer to all the others.
        stays = rows[-1:].any() if before is None else method is before.method
        if validated is None or not (stays or np.array_equal(validated, self._best(state))):
            rows[:] = False
        elif rows.any():
            done = before.validation.spent if before and before.validation else int(rows.sum())
            state.validation = validation.from_table(table.take(rows), validated, done)
            state.levels.add(state.validation.results)
        monitor.record(state, table.take(~rows), table.values[~rows])
        return state

    @np.errstate(all="ignore")
    def plan(
        self,
        state: State,
        open_sizes: Sequence[int],
        budget: int,
        parallelism: int | None,
        validation: int | None = None,
    ) -> list[Loop]:
        """The loops to open beside those still open. Call it at the start and after every update.

        `validation` is the setup's unless given. The run is over when no loop is open and this plans none.
        """
        # Gradients say nothing of the value, so no runs are spent on it.
        reserve = 0 if self._gradients else self.setup.validation if validation is None else validation
        loops = [] if state.stopped_by else self._plan_search(state, open_sizes, budget - reserve, parallelism)
        if loops or open_sizes:  # the recommendation will still move
            return loops
        return self._plan_validation(state, reserve, budget, parallelism)

    @np.errstate(all="ignore")
    def update(self, state: State, loop: Loop, results: Floats) -> tuple[State, Progress]:
        """Applies the oldest open loop. The old state is dead afterwards."""
        state = replace(state, applied=state.applied + 1, spent=state.spent + len(results))
        apply = self._apply_validation if loop.phase == validation.PHASE else self._apply_search
        return state, apply(state, loop, results)

    @np.errstate(all="ignore")
    def report(self, state: State, *, ended: bool = False) -> Report:
        """`ended` says that no loop is open, and none was planned."""
        return self._assessor.report(state, ended=ended)

    def ending(self, state: State) -> str:
        """Why a run that is over ended."""
        if state.stopped_by == "target":
            return f"The target of {self.setup.target:.10g} is reached."
        if state.stopped_by == "plateau":
            return f"The run reached a plateau: no measurable progress in {self.setup.plateau:,} evaluations."
        if self._method.estimate(state.method).exhausted:
            return "Every possible point has been run twice, and the simulator showed no noise."
        return "The budget is spent."

    @np.errstate(all="ignore")
    def hessian(self, state: State) -> Floats | None:
        hessian = self._method.hessian(state.method)
        if hessian is None:
            return None
        estimate = self._method.estimate(state.method)
        hessian = self._sign * self.space.hessian_to_user(hessian, estimate.iterate, estimate.gradient)
        return hessian if np.isfinite(hessian).all() else None

    @np.errstate(all="ignore")
    def profiles(self, state: State, first: int = 0, count: int | None = None) -> Profiles:
        """Of the free parameters among `count` from `first` on."""
        return self._assessor.profiles(state, first, count)

    @np.errstate(all="ignore")
    def contour(self, state: State, i: int, j: int) -> Contour:
        """Of two parameters. Raises `SpecError` with the reason if there is none."""
        return self._assessor.contour(state, i, j)

    @np.errstate(all="ignore")
    def fit(self, state: State) -> Simulated:
        """Raises `SpecError` if the session is no calibration."""
        return self._assessor.fit(state)

    def save(self, state: State) -> bytes:
        return codec.encode(state)

    def load(self, data: bytes) -> State:
        saved = codec.decode(data)
        runs = saved["validation"]
        first_format = runs is not None and "at_best" in runs
        state = codec.restore(saved | {"validation": None} if first_format else saved, State)
        state.method = codec.restore(state.method, self._method.state_type)
        if first_format:
            state.validation = validation.from_first_format(runs, self._best(state), self._sign)
        return state

    def _plan_search(self, state: State, open_sizes: Sequence[int], budget: int, parallelism: int | None) -> list[Loop]:
        loops: list[Loop] = []
        count, planned = len(open_sizes), state.spent + sum(open_sizes)
        own = sum(open_sizes) - (stopping.open_checks(state.spent, open_sizes) if self._makes_checks else 0)
        while (remaining := budget - planned) > 0:
            index = state.applied + count
            turn = Turn(index, count, own, planned, remaining, parallelism, random_stream(self.setup.seed, index))
            loop = self._method.plan(state.method, turn)
            if loop is None:
                break
            versus = None if loop.versus is None else self._to_user(loop.versus)
            loop = Loop(self._to_user(loop.points), loop.seeds, loop.phase, loop.memo, versus)
            loops.append(self._with_checks(state, loop, turn) if self._makes_checks else loop)
            count, own, planned = count + 1, own + len(loop.seeds), planned + len(loops[-1].seeds)
        return loops

    def _with_checks(self, state: State, loop: Loop, turn: Turn) -> Loop:
        size = len(loop.seeds)
        count = min(stopping.checks_due(turn.spent, size), min(turn.remaining, self.setup.max_loop_length) - size)
        if count <= 0:
            return loop
        return stopping.add_checks(loop, self._best(state), self._start, draw_seeds(turn.random, count), state.spent)

    def _plan_validation(self, state: State, reserve: int, budget: int, parallelism: int | None) -> list[Loop]:
        done = state.validation.spent if state.validation else 0
        due = validation.runs_due(reserve, done, budget - state.spent, use_leftover=not state.stopped_by)
        if not due:
            return []
        numbers = self.space.size * (2 if self.setup.duels else 1)
        widest = max(VALIDATION_NUMBERS // numbers, pacing.window(parallelism), 6)
        count = min(due, widest, self.setup.max_loop_length, max(self.setup.max_open_values // numbers, 1))
        plan = validation.plan_duels if self.setup.duels else validation.plan
        return [plan(self._best(state), self._start, count, random_stream(self.setup.seed, state.applied))]

    def _apply_validation(self, state: State, loop: Loop, results: Floats) -> Progress:
        state.validation = validation.add(state.validation, loop, results)
        state.levels.add(results)
        estimate = self._method.estimate(state.method)
        answer = judge(self.setup, state, estimate).answer
        return self._progress(estimate.iterate, answer.loss if answer else None, step=0.0, perturbation=0.0)

    def _apply_search(self, state: State, loop: Loop, results: Floats) -> Progress:
        if state.validation:
            state.checksum, state.validation = checksum(state.validation.results, state.checksum), None
        self._monitor.record(state, loop, results)
        values = self._values(loop.points, results)
        loop, values, checks = stopping.split_checks(loop, values, self._losses(values))
        before = self._method.estimate(state.method).iterate.copy()
        versus = None if loop.versus is None else self._from_user(loop.versus, before)
        loop = Loop(self._from_user(loop.points, before), loop.seeds, loop.phase, loop.memo, versus)
        state.method = self._method.update(state.method, loop, values)
        estimate = self._method.estimate(state.method)
        step = root_mean_square((estimate.iterate - before) / self.space.scale)
        loss = self._monitor.observe(state, estimate, loop, self._losses(values), checks, step)
        return self._progress(estimate.iterate, loss, step, estimate.perturbation)

    def _validating(self, table: Table, point: Floats | None) -> Flags:
        if point is None or table.validation is None or not self.space.admits(point):
            return np.zeros(len(table.seeds), bool)
        return validation.rows_of(table, table.validation, point, self._start)

    def _measurements(self, table: Table, near: Floats) -> Measurements:
        """The rows that search coordinates can hold, as the method takes them."""
        space = self.space
        rows = table.take(space.represents(table.points) & (table.versus is None or space.represents(table.versus)))
        versus = None if rows.versus is None else self._from_user(rows.versus, near)
        return Measurements(
            self._from_user(rows.points, near), self._values(rows.points, rows.values), rows.seeds, versus
        )

    def _values(self, points: Floats, results: Floats) -> Floats:
        """What the method is given for these results."""
        if self._gradients:
            return self.space.gradient_from_user(points, self._sign * results)
        columns = self.setup.question.columns(points, results, self._sign)
        return columns if self._takes_columns else self._losses(columns)

    def _losses(self, values: Floats) -> Floats:
        return values if self._gradients or values.ndim == 1 else values[:, 0]

    def _from_user(self, points: Floats, near: Floats) -> Floats:
        return self.space.unwrap(self.space.from_user(points), near)

    def _to_user(self, points: Floats) -> Floats:
        return _finite(self.space.to_user(points, whole=True, bounded=self.space.inside))

    def _best(self, state: State) -> Floats:
        if state.validation:
            return state.validation.point
        return _finite(self.space.to_user(self._method.estimate(state.method).best, whole=True))

    def _progress(self, iterate: Floats, loss: float | None, step: float, perturbation: float) -> Progress:
        value = None if loss is None else self._sign * loss + 0.0
        return Progress(_finite(self.space.to_user(iterate)), value, step, capped(perturbation))


def _region(setup: Setup) -> tuple[object, ...]:
    """All that a change can do to where the answer may lie."""
    space = setup.space
    arrays = (space.free, space.lower, space.upper, space.to_user(space.start))
    return (*(each.tobytes() for each in arrays), *(each.text for each in setup.question.constraints))


def _check(setup: Setup, gradients: bool) -> None:
    if setup.validation >= setup.budget > 0:
        raise SpecError(
            f"validation: {setup.validation} leaves none of the budget of {setup.budget} for the search. "
            "Lower it, or raise the budget."
        )
    if gradients and setup.target is not None:
        raise SpecError(
            f"stop.target: {setup.method.name} measures gradients and never sees a value. "
            "Use stop.plateau, or a method that measures values."
        )


def _finite(points: Floats) -> Floats:
    if not np.isfinite(points).all():
        raise Breakdown("The run diverged until its points overflowed. Give the parameters bounds, or lower the gains.")
    return points
