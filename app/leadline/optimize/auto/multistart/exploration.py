"""Shares the runs among local searches, until only noise is left to deal with.

1. A local search runs from the start until it has settled.
2. A few lines from its answer show whether the loss is convex. If so, there is no other valley to look for.
3. Otherwise an evolution strategy looks beneath the ripples, and local searches begin far away. Each new valley earns
   them more of the budget. Where the best valley has no noise to average, they get all that is left.
4. Valleys whose levels cannot be told apart are raced.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leadline.optimize.arrays import Floats, Ints, Random, draw_seeds, random_stream
from leadline.optimize.auto.kriging.search import Effort, Kriging
from leadline.optimize.auto.multistart import lines, valleys
from leadline.optimize.auto.multistart.evolution import Evolution
from leadline.optimize.auto.multistart.valleys import Valley
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.runs import Runs
from leadline.optimize.method import Loop, Turn
from leadline.optimize.setup import Setup

FEW = 500  # with a budget up to this the simulator is slow, so fits are many and may take their time
KEPT = 4  # valleys
SETTLED = 2  # stretches without a gain
MOST_LINES = 6
# Shares of the budget: for lines; for the evolution strategy; for all other starts, and how much more each new valley
# earns; the point at which they end; and for the race.
LINES, EVOLUTION, OTHER_STARTS, PER_VALLEY, LAST_START, RACE = 0.05, 0.4, 0.6, 0.1, 0.9, 0.08
EVOLUTION_RUNS = (40, 150)  # the least and the most, for each parameter
FIRST_START = 2**43  # the random streams of the starts lie beyond all others
MOST_REPEATS = 64
WIDEST_LOOP = 128  # runs that one model chooses; the cost grows with their cube


@dataclass(frozen=True, slots=True)
class Exploration:
    valleys: tuple[Valley, ...]  # the best first
    spent: int = 0
    active: int | None = 0  # the number of the valley that gets the next loop; None for a line to anywhere
    lines: int = 0
    doubtful: Runs | None = None  # a line that did not look convex, and is to be run again under another seed
    repeats: tuple[float, ...] = ()  # the lines' first readings, all of the best point
    convex: bool = True  # as far as the lines have shown
    evolved: bool = False
    starts: int = 1
    ridges: int = 0  # starts that proved to lie in another valley than the best
    explored: int = 0  # runs spent on valleys while they were not the best
    raced: int = 0
    done: bool = False  # whether all that is left to do is to average the noise in the best valley

    @property
    def leader(self) -> Valley:
        return self.valleys[0]


class Explorer:
    def __init__(self, setup: Setup, region: Region) -> None:
        self.region, self.kriging, self.n = region, Kriging(setup, region), region.dimension
        self._seed, self._longest = setup.seed, setup.max_loop_length

    def begin(self, origin: Floats, runs: Runs, spent: int) -> Exploration:
        search = self.kriging.begin(self.region.whole(origin), runs)
        for _ in range(4 if len(runs) else 0):
            search = self.kriging.advance(search, Effort(self.window(FEW), thorough=True, intervals=True), width=1.4)
        return Exploration((Valley.at(0, search),), spent)

    def window(self, budget: int) -> int:
        """The runs that a fit uses. Its cost grows with their cube."""
        return 300 if budget <= FEW else int(np.clip(30 + 15 * self.n, 60, 160))

    def plan(self, state: Exploration, turn: Turn) -> Loop | None:
        budget, most = turn.spent + turn.remaining, min(turn.remaining, self._longest)
        workers, random, leader = turn.parallelism or 1, turn.random, state.leader
        if turn.open_evaluations >= (max(2 * workers, min(6 * workers, budget // 20)) if workers > 1 else 1):
            return None
        valley = next((each for each in state.valleys if each.number == state.active), None)
        memo: dict[str, Any] = {
            "valley": state.active,
            "budget": budget,
            "open": turn.open_evaluations,
            "left": turn.remaining,
        }
        seeds: Ints | None = None
        if valley is None or self._needs_line(state, valley):
            end = valley.best if valley else valleys.far_points(self.region, state.valleys, 2, random)[0]
            again = None if valley else state.doubtful
            points, memo["kind"] = again.points if again else lines.line(self.region, leader.best, end), "line"
        elif valley.evolution:
            points, memo["kind"] = valley.evolution.sample(self.region, random, workers), "generation"
        elif valley.scouting:
            points, memo["kind"] = valleys.far_points(self.region, state.valleys, self.n + 5, random), "scouts"
        else:
            count = max(
                self._batch(budget) * (2 if valley.stalls or (valley is not leader and leader.is_exact()) else 1),
                min(workers // 2, WIDEST_LOOP),
            )
            points, seeds = self.kriging.plan(valley.search, turn, count, most)
            if not len(points):
                return None
            # Where the polynomial cannot take over, the model's few rows become means of many runs.
            repeats = min(budget // (2 * self.window(budget)), most // len(points), MOST_REPEATS) if state.done else 1
            memo["kind"], memo["repeats"] = "search", max(repeats, 1)
            seeds = np.r_[seeds, draw_seeds(random, memo["repeats"] - 1).repeat(len(points))]
            points = np.tile(points, (memo["repeats"], 1))
        seeds = draw_seeds(random, 1).repeat(len(points)) if seeds is None else seeds
        phase = "calibration" if not state.spent else "search" if valley is leader else "exploration"
        return Loop(self.region.to_search(points[:most]), seeds[:most], phase, memo)

    def update(self, state: Exploration, loop: Loop, runs: Runs) -> Exploration:
        memo, state = loop.memo, replace(state, spent=state.spent + len(runs))
        budget, valley = memo["budget"], next((each for each in state.valleys if each.number == memo["valley"]), None)
        if valley and valley is not state.leader:
            state = replace(state, explored=state.explored + len(runs))
        if memo["kind"] == "line" and len(runs) == lines.LENGTH:
            state = self._after_line(state, valley, runs)
        elif valley and memo["kind"] != "line":  # a valley may have been dropped while its loop was open
            valley = self._advanced(valley, state.leader, loop, runs)
            state = replace(state, valleys=valleys.ranked(state.valleys, valley, self.region))
        return self._scheduled(state, budget)

    def _batch(self, budget: int) -> int:
        """The runs between two fits."""
        return int(np.clip(budget // 40, 2, max(4, self.n))) if budget <= FEW else max(6, self.n)

    def _needs_line(self, state: Exploration, valley: Valley) -> bool:
        return valley is not state.leader and valley.stalls > 0 and valley.apart is None

    def _advanced(self, valley: Valley, leader: Valley, loop: Loop, runs: Runs) -> Valley:
        memo, kriging, search = loop.memo, self.kriging, valley.search
        if valley.evolution:
            evolution = valley.evolution.selected(runs, self.region)
            search = replace(search, runs=search.runs.extended(runs))
            if not evolution.has_ended(self.region):
                return replace(valley, search=search, evolution=evolution)
            search = kriging.begin(self.region.whole(evolution.mean), search.runs, like=search, shape=evolution.shape)
            return Valley.at(valley.number, search)
        if valley.scouting:
            lowest = runs.points[np.argsort(runs.readings, kind="stable")[0]]
            return Valley.at(valley.number, kriging.begin(lowest, runs, like=search))
        pace, budget = min(1.0, 2.5 * len(runs) / (len(runs) + memo["open"])), memo["budget"]
        intervals = valley is leader and (
            valley.stalls > 0 or search.noiseless or memo["left"] < valleys.stretch(self.n)
        )
        effort = Effort(self.window(budget), budget <= FEW, intervals)
        search = kriging.update(search, runs.means(memo.get("repeats", 1)), effort, pace)
        return valleys.reviewed(kriging, replace(valley, search=search), leader)

    def _after_line(self, state: Exploration, valley: Valley | None, line: Runs) -> Exploration:
        leader = state.leader
        readings = np.where(line.readings > leader.search.runs.ceiling(), np.nan, line.readings)
        noise = max(each.search.answer.noise for each in (leader, valley or leader)) + 1e-9 * leader.gain
        if valley is None:
            state = replace(state, repeats=(*state.repeats, float(readings[0])))
            noise = min(noise, lines.noise_at_most(np.array(state.repeats)) + 1e-9 * leader.gain)
            along = valleys.distances(self.region, line.points, line.points[0])
            if state.doubtful and np.allclose(state.doubtful.points, line.points):
                convex = lines.is_convex(along, np.array([state.doubtful.readings, readings]), noise)
                return replace(state, doubtful=None, convex=state.convex and convex)
            doubtful = None if lines.is_convex(along, readings[None], noise) else replace(line, readings=readings)
            return replace(state, lines=state.lines + 1, doubtful=state.doubtful or doubtful)
        if not self._needs_line(state, valley):
            return state
        choices = self.region.space.choices > 0
        if not (lines.has_ridge(readings, noise) or not np.allclose(valley.best[choices], leader.best[choices])):
            return replace(state, valleys=tuple(each for each in state.valleys if each is not valley))
        ranked = valleys.ranked(state.valleys, replace(valley, apart=True), self.region)
        return replace(state, valleys=ranked, ridges=state.ridges + 1)

    def _scheduled(self, state: Exploration, budget: int) -> Exploration:
        """Decides who gets the next loop."""
        leader, space, state = state.leader, self.region.space, replace(state, done=False)
        exact = leader.stalls > 0 and leader.is_exact()
        ends = budget if exact else LAST_START * budget
        waiting = [each for each in state.valleys[1:] if not each.stalls or each.apart is None]
        if waiting and state.spent < ends:
            return replace(state, active=waiting[0].number)
        if (leader.stalls < SETTLED and not exact) or (leader.search.noiseless and space.integer.all()):
            return replace(state, active=leader.number)
        if leader.search.answer.wild and not exact:  # such noise would fake both ridges and gains
            return replace(state, active=leader.number, done=True)
        more_lines = self.kriging.n and state.lines < min(MOST_LINES, LINES * budget // lines.LENGTH)
        if state.convex and (more_lines or state.doubtful):
            return replace(state, active=None)
        share = (OTHER_STARTS + PER_VALLEY * state.ridges) * (not state.convex)
        if space.choices.any() and state.starts <= np.sum(np.maximum(space.choices - 1, 0)):
            share = max(
                share, OTHER_STARTS * (1 - min((odds.max() for odds in leader.search.answer.odds), default=0) ** 20)
            )
        cost = 3 * self.n + valleys.stretch(self.n) + lines.LENGTH
        if state.spent + cost <= ends and (exact or state.explored + cost <= share * budget):
            return self._with_start(state, budget, ends, random_stream(self._seed, FIRST_START + state.starts))
        if (rival := valleys.rival(state.valleys)) and state.raced < RACE * budget and not exact:
            less_known = max(leader, rival, key=lambda each: each.search.answer.error)
            return replace(state, active=less_known.number, raced=state.raced + self._batch(budget))
        return replace(state, active=leader.number, done=not exact)

    def _with_start(self, state: Exploration, budget: int, ends: float, random: Random) -> Exploration:
        leader, choices = state.leader, self.region.space.choices
        new = Valley.at(state.starts, self.kriging.begin(leader.best, Runs.empty(self.n), like=leader.search))
        runs = min(EVOLUTION * budget, EVOLUTION_RUNS[1] * self.n, ends - state.spent - 15 * self.n)
        if choices.any() and (state.starts % 3 or state.convex):
            new = Valley.at(state.starts, valleys.under_other_choice(self.kriging, state.valleys, random))
        elif (
            not (state.evolved or state.convex or choices.any())
            and state.starts > 1
            and runs >= EVOLUTION_RUNS[0] * self.n
        ):
            new = replace(new, evolution=Evolution.around(leader.best, self.region, int(runs)))
        else:
            new = replace(new, scouting=True)
        kept, evolved = state.valleys[: KEPT - 1], state.evolved or bool(new.evolution)
        return replace(state, valleys=(*kept, new), active=new.number, starts=state.starts + 1, evolved=evolved)
