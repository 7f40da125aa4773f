"""The search for many parameters, at a cost of O(N) an evaluation.

Each pair measures the slope and the curvature along one random direction, and the step goes to the least along each.
"""

from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from leadline.optimize.arrays import Floats, random_stream
from leadline.optimize.auto import design
from leadline.optimize.auto.descent import separable
from leadline.optimize.auto.descent.averages import WINDOW, Averages
from leadline.optimize.auto.descent.diagonal import Diagonal
from leadline.optimize.auto.design import READING, Readings, blend
from leadline.optimize.auto.region import Region
from leadline.optimize.method import Estimate, Loop, Measurements, Prediction, Turn
from leadline.optimize.setup import Setup

LARGEST_LOOP = 2_000_000  # numbers in a loop's points
MOST_OPEN = 8_000_000  # and in all open loops
FIRST_CYCLE = 2**40  # the random streams of the cycles lie beyond those of the loops
LEAST_GAIN = 0.05  # below this, the signal's share of the slopes cannot be measured
FAILURE_SLOPE = 0.3  # of the usual slope
PENALTY = 1e3  # lower than a fit would need, since averages have no other guard against outliers
LONGEST_STEP = 0.5  # in spreads
RUNS_A_PAIR = 4  # more than its own loops take, with their centres and twins


@dataclass(frozen=True, slots=True)
class DescentState:
    iterate: Floats
    best: Floats
    proportions: Floats  # probes have the spread size · proportions
    diagonal: Diagonal
    averages: Averages
    safe: Floats  # the iterate when the level was last known to be good
    size: float = 1.0
    unit: float | None = None  # of the readings
    pairs: int = 0
    loops: int = 0
    caution: float = 1.0  # a factor on the gain, which falls while the level does not
    level: float | None = None  # the mean reading at the centres of the last stretch
    stretch: tuple[float, int] = (0.0, 0)  # that mean for the present stretch, and its number of pairs
    noise: float | None = None  # of a reading, from seed to seed
    reading: float | None = None
    honours_seeds: bool | None = None


class Descent:
    state_type = DescentState

    def __init__(self, setup: Setup) -> None:
        self.region = Region(setup.space)
        self.n = setup.space.dimension
        self.longest = min(max(LARGEST_LOOP // self.n, 9) | 1, setup.max_loop_length)
        self.seed = setup.seed

    def start(self) -> DescentState:
        origin = np.zeros(self.n)
        return DescentState(origin, origin, self.region.first_spread(), Diagonal.empty(self.n), Averages(), origin)

    def resume(self, table: Measurements, point: Floats, previous: tuple[Self, DescentState] | None) -> DescentState:
        """It keeps its answer and what it has learned, unless most runs are new to it and their fit knows better."""
        region, u = self.region, self.region.from_search(point)
        mostly_new = len(table.seeds) > RUNS_A_PAIR * previous[1].pairs if previous else not u.any()
        table = table.take(slice(-max(separable.MOST_NUMBERS // self.n, 2 * separable.FEWEST_RUNS), None))
        losses = design.without_penalties(table.values, np.zeros(0), PENALTY)
        offsets = region.from_search(table.points[np.isfinite(losses)]) - u
        model = separable.fit(offsets, losses[np.isfinite(losses)])
        state = self._with_curvature(self.start(), model)
        lower = np.maximum(offsets.min(axis=0, initial=0), region.lower - u)  # no further than the runs reach
        upper = np.minimum(offsets.max(axis=0, initial=0), region.upper - u)
        if model and mostly_new and (move := model.move(lower, upper)) is not None:
            u = region.project(u + move)
        elif previous and previous[1].pairs and np.array_equal(previous[0].region.space.free, region.space.free):
            proportions = previous[1].proportions * previous[0].region.unit / region.unit
            state = replace(previous[1], proportions=proportions, level=None, stretch=(0.0, 0))
        return replace(state, iterate=u, best=u, safe=u)

    def plan(self, state: DescentState, turn: Turn) -> Loop | None:
        if design.must_wait(turn) or turn.open_evaluations * self.n >= MOST_OPEN:
            return None
        wanted = int(np.clip(min((turn.spent + turn.remaining) / 25, 2 * self.n**0.5), 9, 33))
        count = design.loop_size(turn, wanted, 7, self.longest)
        echo = not turn.index and turn.remaining > count + 30 and count < self.longest
        layout = design.lay_out(count + echo, group=count, twins=count > 6, echo=echo, shared=True)
        # Twins alternate: at full length they show the noise, at half length how far the loss is from a quadratic.
        halved = turn.index % 2 == 1
        region, spread = self.region, self._spread(state)
        reach = np.minimum(region.reach(state.iterate, 0.3 * spread), np.sqrt(2) * spread)
        middle = region.inward(state.iterate, reach, state.iterate)
        offsets = np.clip(self._directions(turn.index, layout.distinct) * spread, -reach, reach)
        if halved:
            offsets = np.vstack([offsets, offsets[: layout.twins] / 2])
        plus, minus = region.mirror(middle, offsets, turn.random)
        centre = region.space.realize(region.to_search(middle), turn.random)
        points, seeds = design.assemble(layout, plus, minus, centre, turn.random)
        memo = {"layout": asdict(layout), "halved": halved, "size": state.size, "open": turn.open_evaluations}
        return Loop(points, seeds, "search" if state.loops else "calibration", memo)

    def update(self, state: DescentState, loop: Loop, values: Floats) -> DescentState:
        layout, halved, size = design.Layout(**loop.memo["layout"]), loop.memo["halved"], loop.memo["size"]
        values = design.without_penalties(values, np.zeros(0), PENALTY)
        readings = design.read(layout, loop, values)
        worked = np.flatnonzero(np.isfinite(readings.odd[: layout.distinct]))
        honours = state.honours_seeds if state.loops else readings.honours_seeds
        reading = None if np.isnan(readings.centre) else readings.centre
        state = replace(state, loops=state.loops + 1, reading=reading, honours_seeds=honours)
        pace = len(values) / (len(values) + loop.memo["open"])
        if not len(worked):
            if reading is None:
                state = replace(state, iterate=(state.iterate + state.safe) / 2, best=state.safe)
            return self._resized(state, 0.7**pace)
        unit = state.unit or max(design.typical(readings.odd), design.typical(readings.even - readings.centre))
        if not unit:
            return self._resized(state, 2**pace)

        steepest = 4 * np.sqrt(state.averages.slope2) if state.pairs > 8 and state.averages.slope2 else 1e60
        slopes = np.clip(readings.odd[: layout.pairs] / unit / size, -steepest, steepest)
        curvatures = np.clip(2 * (readings.even[: layout.pairs] - readings.centre) / unit / size**2, -1e60, 1e60)
        averages = state.averages.extended(layout, halved, slopes, curvatures, state.pairs, state.loops)
        widths = 2 * size * self.region.unit * state.proportions
        directions = (readings.plus - readings.minus)[: layout.distinct] / widths
        state = replace(state, unit=unit, averages=averages, pairs=state.pairs + len(worked))
        # A pair that failed on one side only counts as a slope toward that side, which keeps the iterate off an edge.
        failed = np.isnan(values[: 2 * layout.pairs]).reshape(2, -1) * np.sqrt(averages.slope2 or 0.0) * FAILURE_SLOPE
        slopes = np.where(np.isnan(slopes), failed[0] - failed[1], slopes)[: layout.distinct]
        state = self._step(state, slopes @ directions, len(worked), len(worked) + loop.memo["open"] / 2)
        state = self._watch_level(state, readings, len(worked), halved)
        state = self._learn_diagonal(state, directions[worked], curvatures[worked])
        factor = averages.resize(state.size, self.n, bool(honours))
        if len(worked) < 0.4 * layout.distinct:
            factor *= 0.85
        return self._resized(state, factor ** (pace * min(1, layout.distinct / 12)))

    def estimate(self, state: DescentState) -> Estimate:
        return Estimate(
            iterate=self.region.to_search(state.iterate),
            best=self.region.to_search(state.best),
            perturbation=self.region.perturbation(self._spread(state)),
            value=None if state.reading is None else state.reading / READING,
        )

    def hessian(self, state: DescentState) -> Floats | None:
        if state.unit is None or state.averages.curvature is None:
            return None
        widths = state.proportions * self.region.unit
        return state.diagonal.shares() * state.averages.curvature * state.unit / widths / widths / READING

    def predict(self, state: DescentState, points: Floats) -> Prediction | None:
        return None

    def _with_curvature(self, state: DescentState, model: separable.Separable | None) -> DescentState:
        """The first loop's own curvatures replace these."""
        if model is None or not (trace := float(model.curvature @ state.proportions**2)) > 0:
            return state
        shares = np.maximum(model.curvature * state.proportions**2 / trace, 0.3 / self.n)
        diagonal = Diagonal.empty(self.n, shares / shares.sum())
        return replace(state, unit=trace * READING, averages=Averages(curvature=1.0), diagonal=diagonal)

    def _directions(self, loop: int, count: int) -> Floats:
        """Cosines of different frequencies over shuffled coordinates with random signs.

        Successive loops take them from one orthogonal basis until it is used up, so no slope is measured twice.
        """
        cycle, place = divmod(loop, max(1, self.n // count)) if count else (0, 0)
        random = random_stream(self.seed, FIRST_CYCLE + cycle)
        phases, signs = random.permutation(self.n) + 0.5, random.choice([-1.0, 1.0], self.n)
        frequencies = (place * count + np.arange(count)) % self.n + 0.5
        return np.asarray(np.sqrt(2) * signs * np.cos(np.pi / self.n * np.outer(frequencies, phases)))

    def _widest(self, state: DescentState) -> Floats:
        """A parameter that lags behind the others by chance is probed as widely as they are."""
        return self.region.widest(np.maximum(np.abs(state.iterate), np.sqrt(np.mean(state.iterate**2))))

    def _spread(self, state: DescentState) -> Floats:
        spread = np.minimum(state.size * state.proportions, self._widest(state))
        return np.maximum(spread, self.region.narrowest(state.iterate))

    def _resized(self, state: DescentState, factor: float) -> DescentState:
        most = np.median(self._widest(state) / state.proportions) / 2
        least = np.min(self.region.narrowest(state.iterate) / state.proportions)
        return replace(state, size=float(max(min(state.size * factor, most), least)))

    def _step(self, state: DescentState, slope: Floats, pairs: int, under_way: float) -> DescentState:
        seen = state.averages
        if not seen.slope2 or seen.curvature is None:
            return state
        variance = seen.curvature2 or 0.0
        trace = abs(seen.curvature) + 2 * np.sqrt(variance / min(state.pairs, WINDOW))
        # Steps that are taken together add up along the stiffest axis, and the curvatures' variance bounds that one.
        stiffest = np.sqrt(max(variance / 2 - 2 * (seen.noise2 or 0) / state.size**2, 0))
        # Where there is no curvature to go by, the optimum is taken to be a hundred spreads away.
        unbent = np.sqrt(seen.slope2 * self.n) / state.size / 100
        stiffness = max(trace + 0.7 * under_way * min(stiffest, trace), unbent)
        signal = 1 - (seen.noise2 or 0) / seen.slope2
        gain = state.caution * max(signal, min(LEAST_GAIN, self.n / state.pairs))
        z = -gain * slope / stiffness
        z /= max(1.0, np.sqrt(np.mean(z**2)) / (LONGEST_STEP * state.size))
        down, up = self.region.step_limits(state.iterate, self._spread(state))
        iterate = self.region.land(state.iterate + np.clip(z * state.proportions, down, up), self._spread(state))
        # Where noise rules, the mean of the last iterates is better than the last.
        weight = 1.0 if signal * state.caution > 0.4 else min(1.0, pairs / min(state.pairs / 6, 4 * self.n))
        return replace(state, iterate=iterate, best=state.best + weight * (iterate - state.best))

    def _watch_level(self, state: DescentState, readings: Readings, pairs: int, halved: bool) -> DescentState:
        """Compares stretches of the run: more caution after one without progress, and a way back after a bad one."""
        noise = state.noise if halved else blend(state.noise, readings.level_scatter, 0.2)
        if state.reading is None:
            return replace(state, noise=noise)
        mean, count = state.stretch
        mean, count = mean + (state.reading - mean) * (pairs / (count + pairs)), count + pairs
        if state.level is None:
            return replace(state, noise=noise, level=state.reading)
        if count < np.clip(state.pairs / 4, 16, self.n / 2):
            return replace(state, noise=noise, stretch=(mean, count))
        state = replace(state, noise=noise, stretch=(0.0, 0))
        rise = mean - (state.level or 0.0)
        curving = abs(state.averages.curvature or 0.0) * state.size**2 * (state.unit or 0.0)
        if rise > 3 * (noise or 0.0) + curving:
            return replace(state, iterate=state.safe, best=state.safe, caution=state.caution / 2, level=None)
        caution = state.caution * (0.8 if rise > 0 else 1.15)
        return replace(state, caution=float(np.clip(caution, 0.02, 1)), level=mean, safe=state.best)

    def _learn_diagonal(self, state: DescentState, directions: Floats, curvatures: Floats) -> DescentState:
        known = np.isfinite(curvatures)
        diagonal = state.diagonal.extended(directions[known], curvatures[known])
        if diagonal.count < np.clip(state.pairs / 3, 64, 4 * self.n):
            return replace(state, diagonal=diagonal)
        shares = diagonal.shares()
        factors = np.clip((shares * self.n) ** -0.5, 0.3, 1.4)
        change = float(shares @ factors**2)
        seen = state.averages
        averages = replace(seen, curvature=seen.curvature and seen.curvature * change)
        diagonal = Diagonal.empty(self.n, shares * factors**2 / change)
        return replace(state, proportions=state.proportions * factors, diagonal=diagonal, averages=averages)
