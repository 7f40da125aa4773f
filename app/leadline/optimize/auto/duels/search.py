"""Plays randomized duels around the model's optimum, refits after each loop, and moves there."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from leadline.optimize import pacing
from leadline.optimize.arrays import Floats, draw_seeds
from leadline.optimize.auto.duels import forgetting, optimum, posterior, probes
from leadline.optimize.auto.duels.evidence import Evidence, Terms
from leadline.optimize.auto.duels.optimum import Answer
from leadline.optimize.auto.duels.posterior import Posterior
from leadline.optimize.method import Estimate, Loop, Measurements, Prediction, TooLarge, Turn
from leadline.optimize.setup import Setup

MOST_TERMS = 3000  # a fit costs their cube: seconds, at this size
# A loop is a share of the duels that still count, and at least a smaller share of all that were played. So a search
# that travels is refitted often, and yet the fits number only the logarithm of the budget.
LOOP_SHARE, LEAST_SHARE = 0.15, 0.03
FEWEST_LOOPS = 12
SHORTEST_LOOP, LONGEST_LOOP = 6, 4096
NUMBERS_A_LOOP = 2**20
MOST_RESUMED_NUMBERS = 2**25  # in the terms of the duels that a search resumes from
RESUMED_REACH = 2.0  # widths; duels from farther away fade


@dataclass(frozen=True, slots=True)
class State:
    evidence: Evidence
    answer: Answer
    played: int = 0


class Duels:
    state_type = State

    def __init__(self, setup: Setup) -> None:
        self._setup, self._space = setup, setup.space
        self._terms = terms = Terms(setup.space)
        if terms.count > MOST_TERMS:
            raise TooLarge(
                f"parameters: auto takes duels of at most {MOST_TERMS // 3:,} parameters, where three choices count as "
                "one. Fix some of them, or use the method 1spsa."
            )
        self._lengths = probes.lengths(setup.space)[terms.ordered]

    def start(self) -> State:
        return self._at(self._space.start.copy())

    def resume(self, table: Measurements, point: Floats, previous: tuple[Self, State] | None) -> State:
        state, terms = self._at(point), self._terms
        if previous and np.array_equal(previous[0]._space.free, self._space.free):
            widths = probes.allowed(self._space, terms, point, previous[1].evidence.widths)
            state = replace(state, evidence=replace(state.evidence, widths=widths))
        rows = table.take(np.isfinite(table.values)).take(slice(-(MOST_RESUMED_NUMBERS // terms.count), None))
        if rows.versus is None or not len(rows.values):
            return state
        sides = np.stack([rows.points, rows.versus])
        remaining = max(self._setup.budget - len(rows.values), 0)
        # The table's probes may be far wider or narrower than ours, so the first fit takes its own widths.
        for attempt in range(3):
            centre, widths = state.evidence.centre, state.evidence.widths
            offsets = np.abs(sides - centre)[:, :, terms.ordered]
            if not attempt and not previous:
                widths = probes.allowed(self._space, terms, centre, np.quantile(offsets, 0.75, axis=(0, 1)))
            reach = np.sqrt(((offsets / widths) ** 2).sum(axis=2).max(axis=0) / max(len(widths), 1))
            weights = np.minimum(RESUMED_REACH / reach, 1.0) ** 8
            evidence = Evidence.empty(terms, centre, widths)
            evidence = evidence.with_duels(terms, rows.points, rows.versus, rows.values, weights)
            state = self._refit(State(evidence, state.answer, len(rows.values)), rows.values[:0], remaining)
        return state

    def plan(self, state: State, turn: Turn) -> Loop | None:
        # A long loop alone would leave a fleet idle at its end, so one more is opened beside it.
        if pacing.must_wait(turn) and (turn.open_loops > 1 or pacing.window(turn.parallelism) == 1):
            return None
        setup, size = self._setup, self._space.size
        first = max(SHORTEST_LOOP, min(posterior.enough(self._terms), (turn.spent + turn.remaining) // FEWEST_LOOPS))
        wanted = min(
            max(first, int(LOOP_SHARE * state.evidence.count), int(LEAST_SHARE * state.played)),
            LONGEST_LOOP,
            max(NUMBERS_A_LOOP // size, 1),
        )
        room = setup.max_open_values // (2 * size) - turn.open_evaluations
        count = min(max(wanted, turn.parallelism or 1), turn.remaining, setup.max_loop_length, room)
        if count < 1 and turn.open_loops:
            return None
        count, evidence = max(count, 1), state.evidence
        points, versus = probes.draw(
            self._space, self._terms, evidence.centre, evidence.widths, state.answer.odds, count, turn.random
        )
        return Loop(points, draw_seeds(turn.random, count), memo={"remaining": turn.remaining - count}, versus=versus)

    def update(self, state: State, loop: Loop, values: Floats) -> State:
        assert loop.versus is not None
        ok, evidence = np.isfinite(values), state.evidence
        if ok.any():
            evidence = evidence.with_duels(self._terms, loop.points[ok], loop.versus[ok], values[ok], np.ones(ok.sum()))
        state = State(evidence, state.answer, state.played + len(values))
        return self._refit(state, values[ok], loop.memo["remaining"], failing=2 * ok.sum() < len(ok))

    def estimate(self, state: State) -> Estimate:
        answer, terms, space = state.answer, self._terms, self._space
        shares = state.evidence.widths / space.scale[terms.ordered]
        return Estimate(
            iterate=answer.point,
            best=answer.point,
            perturbation=math.sqrt(np.mean(shares**2)) if len(shares) else 1.0,
            gradient=answer.gradient,
            half_width=answer.half_width,
            inert=np.empty(0, np.int64),
            value=answer.advantage,
            no_interval="The duels do not show how the objective curves along every parameter. More duels may.",
            choice_odds={
                i: answer.odds[at.start - terms.effects.start : at.stop - terms.effects.start]
                for i, at in terms.effects_of.items()
                if space.choices[i]
            },
        )

    def hessian(self, state: State) -> Floats | None:
        return state.answer.hessian

    def predict(self, state: State, points: Floats) -> Prediction | None:
        evidence = state.evidence
        if not evidence.squares:
            return None
        fitted = self._fit(evidence)
        return optimum.predict(self._terms, evidence, fitted, points, state.answer.point)

    def _at(self, point: Floats) -> State:
        evidence = Evidence.empty(self._terms, point, probes.first_widths(self._space, self._terms, point))
        counts = np.array([len(each) for each in self._terms.options.values()], int)
        return State(evidence, Answer(point, np.repeat(1 / counts, counts)))

    def _fit(self, evidence: Evidence) -> Posterior:
        start = self._space.unwrap(self._space.start, evidence.centre)
        from_start = (evidence.centre - start)[self._terms.ordered] / evidence.widths
        # Probes that have had to grow show that a `spread` understated the length.
        outgrown = np.minimum(evidence.widths / probes.FIRST_WIDTH, self._space.scale[self._terms.ordered])
        return posterior.fit(self._terms, evidence, np.maximum(self._lengths, outgrown) / evidence.widths, from_start)

    def _refit(self, state: State, latest: Floats, remaining: int, *, failing: bool = False) -> State:
        """The `latest` values came in since the last fit, and `remaining` are still to be played."""
        evidence, answer, terms = state.evidence, state.answer, self._terms
        step, factors = np.zeros(len(terms.ordered)), np.full(len(terms.ordered), probes.GROWTH)
        fitted = self._fit(evidence) if evidence.squares else None  # there is none while every duel is a draw
        if fitted:
            answer = optimum.find(self._space, terms, evidence, fitted)
            step = (answer.point - evidence.centre)[terms.ordered] / evidence.widths
            factors = probes.next_widths(terms, fitted, step, evidence.count + remaining)
        if failing:
            factors = np.full(len(factors), 1 / probes.GROWTH)
        widths = probes.allowed(self._space, terms, answer.point, factors * evidence.widths)
        kept = forgetting.share_kept(terms, evidence, fitted, step, widths, latest) if fitted else 1.0
        return State(evidence.moved(terms, answer.point, widths, kept), answer, state.played)
