"""The search for up to 128 parameters: fit a local polynomial to the probes, step, and adapt the probes."""

from dataclasses import asdict, dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.auto import design
from leadline.optimize.auto.design import READING
from leadline.optimize.auto.failures import FailureBoundary, Trials, find_boundary
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.runs import Runs
from leadline.optimize.auto.surface import probes
from leadline.optimize.auto.surface.answer import Answer, find_answer
from leadline.optimize.auto.surface.archive import CAPACITY, Archive
from leadline.optimize.auto.surface.diagnosis import Diagnosis
from leadline.optimize.auto.surface.fit import Fit, fit
from leadline.optimize.auto.surface.incumbent import (
    FIRST_TRUST,
    MOST_TRUST,
    Incumbent,
    trust_after_rejection,
    trust_after_step,
)
from leadline.optimize.auto.surface.priors import Priors
from leadline.optimize.auto.surface.rows import RARE
from leadline.optimize.auto.surface.step import Step, find_step, size
from leadline.optimize.auto.surface.terms import Frame, Terms
from leadline.optimize.method import Estimate, Loop, Measurements, Prediction, Turn
from leadline.optimize.setup import Setup

RESUMING_FITS = 3
LEAST_FITS = 25  # that even a small budget should allow
GROWTH = 0.1  # once the iterate has settled, a new fit waits for this share of new evaluations
LONGEST_LOOP = 511
MOST_REPEATS = 64
LONG_RUN = 4  # repeats
GROUP = 4  # the most pairs that share a seed which the simulator honours
PACE = 2.5  # adaptations for each time that the open loops are renewed
MERGE = 0.3  # the least weight of an uncertain step while loops overlap
PENALTY = 1e5  # milder outliers are left to the fit
KEEP = 2.0  # probes do not shrink while the step is longer than a spread over this
COARSE = 0.35  # the share of the budget in which ripples count as noise
EARLY = 0.5  # the share of that in which the probes stay wide


@dataclass(frozen=True, slots=True)
class SurfaceState:
    iterate: Floats
    shape: Floats  # probes are iterate ± shape @ z, where the entries of z have size 1
    incumbent: Incumbent
    answer: Answer
    archive: Archive
    priors: Priors
    trials: Trials
    boundary: FailureBoundary | None = None
    diagnosis: Diagnosis | None = None
    trust: float = FIRST_TRUST
    resize: float = 1.0
    spent: int = 0
    new_rows: int = 0  # of the archive, since the last fit
    new_evaluations: int = 0
    honours_seeds: bool | None = None
    tail: float = 0.0  # the longest one-sided tail that the noise has shown, in its usual deviations
    lopsided: bool = False  # whether the runs have shown terms of odd degree beyond the slope
    noise: float | None = None  # the deviation of a pair's mean reading from seed to seed
    reading: float | None = None  # at the last centre
    level_so_far: bool = True  # whether every centre has read the same
    hessian: Floats | None = None
    gradient: Floats | None = None

    @property
    def coupled(self) -> bool:
        """Whether noise remains in a difference under one seed, though the simulator honours seeds."""
        noisy = self.diagnosis is None or self.diagnosis.true_share > 0.025
        return bool(self.honours_seeds) and noisy and self.tail < RARE


class Surface:
    state_type = SurfaceState

    def __init__(self, setup: Setup) -> None:
        self.region = Region(setup.space)
        self.n = setup.space.dimension
        self.longest = setup.max_loop_length
        self.first_budget = setup.budget
        self._terms = lru_cache(maxsize=1)(partial(Terms, self.n))

    def start(self) -> SurfaceState:
        return self.begin(np.zeros(self.n), np.diag(self.region.first_spread()), Runs.empty(self.n), None, 0)

    def resume(self, table: Measurements, point: Floats, previous: tuple[Self, SurfaceState] | None) -> SurfaceState:
        origin, first = self.region.from_search(point), self.region.first_spread()
        runs = Runs.of(table, self.region).summarized(origin).without_penalties()
        # The newest runs show how wide the probes had become, or how widely earlier runs were spread.
        newest = runs.points[-4 * self.n - 10 :] - origin
        spread = np.sqrt(np.mean(newest**2, axis=0)) if len(runs) > self.n else first
        shape = np.diag(np.where(spread > 0, np.minimum(spread, 2 * first), first))
        state = self.begin(origin, shape, runs, None, len(table.seeds))
        for _ in range(RESUMING_FITS):
            state = self.fitted(state, max(self.first_budget, len(table.seeds)))
        return state

    def begin(self, point: Floats, shape: Floats, runs: Runs, honours_seeds: bool | None, spent: int) -> SurfaceState:
        state = SurfaceState(
            point,
            probes.allowed(shape, self.region, point),
            Incumbent(point),
            Answer(point, point),
            Archive.empty(self.n),
            Priors.first(self._terms(self.first_budget)),
            Trials.empty(self.n),
            honours_seeds=honours_seeds,
        )
        return replace(self.with_runs(state, runs), spent=max(spent, len(runs)))

    def with_runs(self, state: SurfaceState, runs: Runs) -> SurfaceState:
        """Adds runs that were not planned as pairs."""
        archive = state.archive.extended(Archive.of_runs(runs, state.spent, state.honours_seeds))
        trials = state.trials.extended(runs.points, runs.failed)
        return replace(state, archive=archive, trials=trials, spent=state.spent + len(runs))

    def fitted(self, state: SurfaceState, budget: int) -> SurfaceState:
        """Fits and steps without new runs."""
        state, point = replace(state, new_rows=self._latest(state)), state.iterate
        inverse = Frame(point, state.shape, self.region.bounds, np.zeros((0, self.n))).inverse
        state = replace(state, boundary=find_boundary(state.trials, point, inverse, centre_works=True))
        if found := self._fit(state, point, budget):
            state = self._take(state, found, find_step(found.model, self.region, state.boundary, state.trust), 1.0)
        return replace(state, new_rows=0, incumbent=Incumbent(state.iterate))

    def plan(self, state: SurfaceState, turn: Turn) -> Loop | None:
        if design.must_wait(turn):
            return None
        budget, found = turn.spent + turn.remaining, state.diagnosis
        repeats = int(np.clip(min(found.useful / 500, budget / (2 * CAPACITY) + 0.7), 1, MOST_REPEATS)) if found else 1
        wanted = min(max(self._batch(state, budget), 7 * repeats), LONGEST_LOOP)
        count = design.loop_size(turn, wanted, 7 * repeats, self.longest)
        # The last loop has no repeats, to spend the budget exactly, and forces a fit. Not so in a long run, where a
        # fit that takes its scale from a few new rows would lose more than they add.
        last = count == turn.remaining and repeats < LONG_RUN
        repeats = max(1 if last else min(repeats, count // 7), count // CAPACITY, 1)
        noisy = found is None or found.true_share > 1e-6
        layout = design.lay_out(
            count,
            # A seed that decides a rare event shows it only once, however many runs share it.
            group=1 if state.tail >= RARE else 5 if state.honours_seeds is False else min(self.n, GROUP),
            repeats=repeats,
            twins=budget > 30 and ((noisy and count > 8) or turn.index % 4 == 0),
            echo=budget > 30 and state.honours_seeds is None and not turn.open_loops,
        )
        centre = self.region.space.realize(self.region.to_search(state.iterate), turn.random)
        plus, minus = self._pairs(state, layout.distinct, self._elapsed(state, budget) < 1, turn.random)
        points, seeds = design.assemble(layout, plus, minus, centre, turn.random)
        memo = {
            "layout": asdict(layout),
            "centre": state.iterate,
            "parent": asdict(state.incumbent),
            "budget": budget,
            "open": turn.open_evaluations,
            "last": last,
        }
        order = layout.order()
        return Loop(points[order], seeds[order], "search" if state.spent else "calibration", memo)

    def update(self, state: SurfaceState, loop: Loop, values: Floats) -> SurfaceState:
        state = self._record(state, loop, values)
        memo, new = loop.memo, state.new_evaluations
        if new < 0.8 * self._batch(state, memo["budget"]) and not memo["last"]:
            return state
        # Open loops were planned without this fit, so each fit adapts only by its share of what is under way.
        pace = min(1.0, PACE * new / (new + memo["open"]))
        state = self._advance(state, memo["centre"], Incumbent(**memo["parent"]), memo["budget"], pace)
        return replace(state, new_rows=0, new_evaluations=0)

    def estimate(self, state: SurfaceState) -> Estimate:
        region, answer = self.region, state.answer
        return Estimate(
            iterate=region.to_search(state.iterate),
            best=region.to_search(answer.best),
            perturbation=region.perturbation(np.linalg.norm(state.shape, axis=1)),
            value=None if state.reading is None else state.reading / READING,
            gradient=None if state.gradient is None else state.gradient / region.unit / READING,
            half_width=None if answer.half_width is None else answer.half_width * region.unit,
            inert=answer.inert,
            no_interval=answer.reason,
        )

    def hessian(self, state: SurfaceState) -> Floats | None:
        unit = self.region.unit
        return None if state.hessian is None else state.hessian / unit / unit[:, None] / READING

    def predict(self, state: SurfaceState, points: Floats) -> Prediction | None:
        found = self._fit(
            replace(state, new_rows=self._latest(state)), state.answer.best, max(self.first_budget, state.spent)
        )
        if found is None:
            return None
        model, u = found.model, self.region.unwrap(self.region.from_search(points), state.answer.best)
        terms = model.terms.at(model.frame, model.frame.local(np.vstack([state.answer.best, u])))
        terms, unit = terms[:, 1:] - terms[:, :1], model.unit / READING
        return Prediction(unit * (model.coefficients @ terms), unit * model.deviation(terms))

    def _latest(self, state: SurfaceState) -> int:
        """The rows from which a fit without new ones takes its scale."""
        return min(len(state.archive), 2 * self.n + 10)

    def _batch(self, state: SurfaceState, budget: int) -> int:
        """The evaluations between two fits."""
        wanted = np.clip(budget / LEAST_FITS, 7, 2 * self.n + 5)
        if state.diagnosis:
            wanted = max(wanted, GROWTH * state.diagnosis.settled, min(state.spent / 250, CAPACITY / 4))
        # Enough to keep the fit's cost near a millisecond for each of them.
        terms = self._terms(budget).count
        work = terms * (terms + 600) * (len(state.archive) + terms / 4) / 1e7
        return int(max(wanted, work / max(1.0, self.n / 30) ** 2))

    def _elapsed(self, state: SurfaceState, budget: int) -> float:
        """How much is over of the coarse phase, in which the probes look for the overall shape of the loss."""
        return state.spent / min(COARSE * budget, 150 * self.n + 300)

    def _pairs(self, state: SurfaceState, count: int, early: bool, random: Random) -> tuple[Floats, Floats]:
        region, centre = self.region, state.iterate
        if not count:
            return np.zeros((0, self.n)), np.zeros((0, self.n))
        # Beside a bound, a pair keeps half its width, and all of it while the search is still getting its bearings.
        reach = region.reach(centre, (1.0 if early else 0.5) * np.linalg.norm(state.shape, axis=1))
        offsets = np.clip(design.directions(count, self.n, random) @ state.shape.T, -reach, reach)
        offsets *= probes.lengths(count, state.resize, state.coupled, random)[:, None]
        middles = np.tile(centre, (count, 1))
        if state.boundary:
            middles = state.boundary.inward(middles, offsets, state.shape)
        return region.mirror(region.inward(middles, np.abs(offsets), centre), offsets, random)

    def _record(self, state: SurfaceState, loop: Loop, values: Floats) -> SurfaceState:
        layout = design.Layout(**loop.memo["layout"])
        back = np.argsort(layout.order())
        loop, values = replace(loop, points=loop.points[back], seeds=loop.seeds[back]), values[back]
        probed = state.archive.even[state.archive.odd != 0]
        values = design.without_penalties(values, probed[-100:], PENALTY)
        readings = design.read(layout, loop, values)
        rows = Archive.of(readings, state.spent + layout.groups(), self.region)
        return replace(
            state,
            archive=state.archive.extended(rows),
            trials=state.trials.extended(self.region.from_search(loop.points), ~np.isfinite(values)),
            spent=state.spent + len(values),
            new_rows=min(state.new_rows + len(rows), CAPACITY),
            new_evaluations=state.new_evaluations + len(values),
            honours_seeds=readings.honours_seeds if state.honours_seeds is None else state.honours_seeds,
            noise=design.blend(state.noise, readings.level_scatter, 0.25),
            reading=None if np.isnan(readings.centre) else readings.centre,
            level_so_far=state.level_so_far and state.reading in (None, readings.centre),
        )

    def _advance(
        self, state: SurfaceState, centre: Floats, parent: Incumbent, budget: int, pace: float
    ) -> SurfaceState:
        frame = Frame(centre, state.shape, self.region.bounds, np.zeros((0, self.n)))
        state = replace(
            state, boundary=find_boundary(state.trials, centre, frame.inverse, centre_works=state.reading is not None)
        )
        latest = state.archive.take(slice(len(state.archive) - state.new_rows, None))
        if np.array_equal(latest.plus, latest.minus):
            return self._retreat(state, centre, pace)
        if (lower := _below_plateau(state, latest)) is not None:
            iterate = self.region.project(lower)
            shape = probes.allowed(state.shape / 2, self.region, iterate)
            return replace(
                state, iterate=iterate, shape=shape, incumbent=Incumbent(iterate), answer=Answer(iterate, iterate)
            )
        noise, new = state.noise or 0.0, Incumbent.at(centre, latest.even, state.reading)
        moved = size(frame.local(parent.point))
        worse = moved > 0.5 and state.tail < RARE and parent.rejects(latest.even, state.reading, noise)
        # While loops overlap, a centre may have been overtaken since it was planned, which is no fault of its step.
        overtaken = not np.array_equal(parent.point, state.incumbent.point) and state.incumbent.beats(new, noise)
        incumbent = state.incumbent.doubted() if worse else state.incumbent if overtaken else new
        fitted = self._fit(state, incumbent.point, budget)
        if fitted is None:
            return replace(state, shape=probes.allowed(state.shape * 2**pace, self.region, centre))

        model, frame = fitted.model, fitted.model.frame
        if worse:
            trust = trust_after_rejection(state.trust, moved, pace)
        else:
            gained = model.gain(frame.local(parent.point), frame.local(centre))[0] * model.unit
            trust = trust_after_step(state.trust, moved, gained / parent.promised if parent.promised > 0 else 0.5, pace)
        step = find_step(model, self.region, state.boundary, trust)
        resize = self._resize(state, fitted.diagnosis, step, budget)
        state = replace(state, incumbent=incumbent, trust=trust, resize=min(resize, 0.8) if worse else resize)
        return self._take(state, fitted, step, pace)

    def _fit(self, state: SurfaceState, centre: Floats, budget: int) -> Fit | None:
        terms, frame = self._terms(budget), Frame(centre, state.shape, self.region.bounds, np.zeros((0, self.n)))
        if terms.paths:
            frame = replace(frame, path=_path(frame, state.archive)[: terms.paths])
        # A change of budget can change the terms.
        priors = state.priors if state.priors.fits(terms) else Priors.first(terms)
        return fit(terms, frame, state.archive, state.new_rows, priors, state.coupled, state.tail, state.lopsided)

    def _take(self, state: SurfaceState, fitted: Fit, step: Step, pace: float) -> SurfaceState:
        model, inverse = fitted.model, fitted.model.frame.inverse
        room = probes.room_share(fitted.diagnosis, state.resize, state.coupled, state.lopsided and state.tail < RARE)
        gain, doubt = model.gain(np.zeros(self.n), step.z)
        # Overlapping loops would form chains that each follow their own noise, so uncertain steps are merged.
        weight = max(pace, MERGE) if gain < 8 * doubt and not step.at_boundary else 1.0
        iterate = self.region.project((1 - weight) * state.iterate + weight * step.iterate)
        return replace(
            state,
            iterate=iterate,
            shape=probes.allowed(probes.reshape(model, step, state.resize, pace), self.region, iterate, room),
            incumbent=replace(
                state.incumbent, promised=model.gain(np.zeros(self.n), model.frame.local(iterate))[0] * model.unit
            ),
            answer=find_answer(model, step, fitted.diagnosis, self.region, state.answer, state.trust),
            archive=replace(state.archive, belief=fitted.belief),
            priors=fitted.priors,
            tail=fitted.tail,
            lopsided=state.lopsided or fitted.diagnosis.lopsided or fitted.tail >= RARE,
            diagnosis=fitted.diagnosis,
            hessian=model.unit * (inverse.T @ model.sharp.matrix(model.sharp.values) @ inverse),
            gradient=model.unit * (model.value_and_slope(step.z)[1] @ inverse),
        )

    def _resize(self, state: SurfaceState, found: Diagnosis, step: Step, budget: int) -> float:
        elapsed = self._elapsed(state, budget)
        patience = float(np.clip(3 * (1.15 - elapsed), 0, 1))
        resize = probes.best_resize(found, patience, (found.settled + max(budget - state.spent, 0)) / (2 * self.n))
        if (
            step.at_boundary
            and step.pressure[-1] ** 2 * max(1.0, found.settled / (8 * self.n)) > 4 * found.steady_noise
        ):
            return min(
                resize, 0.85
            )  # the iterate can come only as close to the failure boundary as the probes are fine
        if step.length > 0.9 * MOST_TRUST:
            return max(resize, 1.5)
        return max(resize, min(1.0, KEEP * step.length), 0.95 if elapsed < EARLY else 0.0)

    def _retreat(self, state: SurfaceState, centre: Floats, pace: float) -> SurfaceState:
        """No pair came back whole: go to where the simulator is known to work, or look more widely for that."""
        failed = state.trials.failed[-state.new_evaluations :]
        worked = state.trials.points[-state.new_evaluations :][~failed]
        iterate, factor, answer = centre, 0.6, state.answer
        if state.reading is None and state.incumbent.level is not None:
            iterate = state.incumbent.point
            answer = Answer(iterate, iterate)
        elif state.reading is None and len(worked):
            iterate = self.region.project(worked[np.argmin(np.sum((worked - worked.mean(axis=0)) ** 2, axis=1))])
            answer = Answer(iterate, iterate)
        elif state.reading is None:
            factor = 1.5
        shape = probes.allowed(state.shape * factor**pace, self.region, iterate)
        return replace(state, iterate=iterate, shape=shape, answer=answer, trust=min(state.trust, 1.0))


def _path(frame: Frame, archive: Archive) -> Floats:
    """The directions in which the centres lie apart, the main one first. The Hessian matters most along those."""
    middles = frame.local((archive.plus + archive.minus) / 2)
    middles /= 1 + np.mean(middles**2, axis=1, keepdims=True) / 4
    return np.linalg.eigh(middles.T @ middles)[1].T[::-1]


def _below_plateau(state: SurfaceState, latest: Archive) -> Floats | None:
    """The lowest probe, if it found the edge of a plateau on which the search began. A fit would call it an outlier."""
    sides = np.concatenate([latest.even + latest.odd, latest.even - latest.odd])
    if not state.level_so_far or np.mean(sides == state.reading) < 0.6 or sides.min() == state.reading:
        return None
    return np.asarray(np.concatenate([latest.plus, latest.minus])[np.argmin(sides)])
