"""The search for many parameters, at a cost of O(N) an evaluation.

Each pair measures the slope and the curvature along one random direction, and the step goes to the least along each.
"""

from dataclasses import asdict, dataclass, replace

import numpy as np

from leadline.optimize.arrays import Floats, random_stream
from leadline.optimize.auto import design
from leadline.optimize.auto.design import READING, Readings, blend
from leadline.optimize.auto.diagonal import Diagonal
from leadline.optimize.auto.region import Region
from leadline.optimize.method import Estimate, Loop, Turn
from leadline.optimize.setup import Setup

LARGEST_LOOP = 2_000_000  # numbers in a loop's points
FIRST_CYCLE = 2**40  # the random streams of the cycles lie beyond those of the loops
WINDOW = 40  # pairs that the running averages remember
LEAST_GAIN = 0.05
LONGEST_STEP = 0.5  # in spreads


@dataclass(frozen=True, slots=True)
class Averages:
    """Running means over the pairs, in units of the loss, as if the probes had size 1."""

    slope2: float | None = None
    curvature: float | None = None  # the trace of the Hessian
    curvature2: float | None = None  # the variance about that
    noise2: float | None = None  # of a slope
    bend2: float | None = None  # of the difference between a slope and the one at half the length
    half_curvature: float | None = None  # the curvature at half the length, less the one at full length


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
        self.seed = setup.seed

    def start(self) -> DescentState:
        origin = np.zeros(self.n)
        return DescentState(origin, origin, self.region.first_spread(), Diagonal.empty(self.n), Averages(), origin)

    def plan(self, state: DescentState, turn: Turn) -> Loop | None:
        if design.must_wait(turn):
            return None
        wanted = int(np.clip(min((turn.spent + turn.remaining) / 25, LARGEST_LOOP / self.n, 2 * self.n**0.5), 9, 33))
        count = design.loop_size(turn, wanted, 7)
        echo = not turn.index and turn.remaining > count + 30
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
        layout = design.Layout(**loop.memo["layout"])
        readings = design.read(layout, loop, _without_penalties(values))
        worked = np.flatnonzero(np.isfinite(readings.odd[: layout.distinct]))
        reading = None if np.isnan(readings.centre) else readings.centre
        honours = state.honours_seeds if state.loops else readings.honours_seeds
        state = replace(state, loops=state.loops + 1, reading=reading, honours_seeds=honours)
        pace = len(values) / (len(values) + loop.memo["open"])
        if not len(worked):
            back = (state.iterate + state.safe) / 2 if reading is None else state.iterate
            return self._resized(
                replace(state, iterate=back, best=state.safe if reading is None else state.best), 0.7**pace
            )
        unit = state.unit or max(design.typical(readings.odd), design.typical(readings.even - readings.centre))
        if not unit:
            return self._resized(state, 2**pace)

        size = loop.memo["size"]
        slopes = np.clip(readings.odd[: layout.pairs] / unit / size, -1e60, 1e60)
        curvatures = np.clip(2 * (readings.even[: layout.pairs] - readings.centre) / unit / size**2, -1e60, 1e60)
        if state.pairs > 8 and state.averages.slope2:
            limit = 4 * np.sqrt(state.averages.slope2)
            slopes = np.clip(slopes, -limit, limit)
        averages = _average(state, layout, loop.memo["halved"], slopes, curvatures)
        directions = (readings.plus[worked] - readings.minus[worked]) / (
            2 * size * self.region.unit * state.proportions
        )
        state = replace(state, unit=unit, averages=averages, pairs=state.pairs + len(worked))
        state = self._step(state, slopes[worked] @ directions, len(worked), len(worked) + loop.memo["open"] / 2)
        state = self._watch_level(state, readings, len(worked), loop.memo["halved"])
        state = self._learn_diagonal(state, directions, curvatures[worked])
        factor = _resize(state) * (0.85 if len(worked) < 0.55 * layout.distinct else 1.0)
        return self._resized(state, factor ** (pace * min(1, layout.distinct / 12)))

    def estimate(self, state: DescentState) -> Estimate:
        return Estimate(
            iterate=self.region.to_search(state.iterate),
            best=self.region.to_search(state.best),
            perturbation=self.region.perturbation(self._spread(state)),
            value=None if state.reading is None else state.reading / READING,
            options={"honours_seeds": state.honours_seeds},
        )

    def hessian(self, state: DescentState) -> Floats | None:
        if state.unit is None or state.averages.curvature is None:
            return None
        widths = state.proportions * self.region.unit
        return state.diagonal.shares() * state.averages.curvature * state.unit / widths / widths / READING

    def _directions(self, loop: int, count: int) -> Floats:
        """Cosines of different frequencies over shuffled coordinates with random signs.

        Successive loops take them from one orthogonal basis until it is used up, so no slope is measured twice.
        """
        cycle, place = divmod(loop, max(1, self.n // count)) if count else (0, 0)
        random = random_stream(self.seed, FIRST_CYCLE + cycle)
        phases, signs = random.permutation(self.n) + 0.5, random.choice([-1.0, 1.0], self.n)
        frequencies = (place * count + np.arange(count)) % self.n + 0.5
        return np.sqrt(2) * signs * np.cos(np.pi / self.n * np.outer(frequencies, phases))

    def _spread(self, state: DescentState) -> Floats:
        spread = np.minimum(state.size * state.proportions, self.region.widest(state.iterate))
        return np.maximum(spread, self.region.narrowest(state.iterate))

    def _resized(self, state: DescentState, factor: float) -> DescentState:
        most = np.median(self.region.widest(state.iterate) / state.proportions) / 2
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
        stiffness = max(
            trace + under_way * min(stiffest, trace) * 0.7, np.sqrt(seen.slope2 * self.n) / state.size / 100
        )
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


def _without_penalties(values: Floats) -> Floats:
    """Values that dwarf all differences among the lower ones count as failures, or they would swamp every average."""
    ordered = np.sort(values[np.isfinite(values)] * READING)
    if len(ordered) < 5:
        return values
    usual = ordered[len(ordered) // 2] - ordered[0]
    return np.where((usual > 0) & ((values * READING - ordered[0]) / 1e3 > usual), np.nan, values)


def _average(state: DescentState, layout: design.Layout, halved: bool, slopes: Floats, curvatures: Floats) -> Averages:
    old, own, twins = state.averages, slice(layout.distinct), slice(layout.distinct, None)
    weight = min(1.0, layout.distinct / min(WINDOW, state.pairs + layout.distinct))
    slowly = max(0.15, 2 / (state.loops + 1))

    def mean(values: Floats) -> float:
        return float(design.finite_mean(values))

    curvature = blend(old.curvature, mean(curvatures[own]), weight)
    new = replace(
        old,
        slope2=blend(old.slope2, mean(slopes[own] ** 2), weight),
        curvature=curvature,
        curvature2=blend(old.curvature2, mean((curvatures[own] - mean(curvatures[own])) ** 2), weight),
    )
    if not halved:
        return replace(new, noise2=blend(old.noise2, mean((slopes[twins] - slopes[: layout.twins]) ** 2) / 2, slowly))
    return replace(
        new,
        bend2=blend(old.bend2, mean((2 * slopes[twins] - slopes[: layout.twins]) ** 2), slowly),
        half_curvature=blend(old.half_curvature, mean(4 * curvatures[twins] - curvatures[: layout.twins]), slowly),
    )


def _resize(state: DescentState) -> float:
    seen = state.averages
    if not seen.slope2 or seen.noise2 is None or seen.bend2 is None or seen.curvature is None:
        return 1.0
    # Noise alone gives the bend five times a slope's variance.
    bent = seen.bend2 > 12 * seen.noise2 + 0.02 * seen.slope2
    # Under common random numbers short probes are no noisier than long ones, so less is tolerated.
    share, deviations = (0.02, 1) if state.honours_seeds else (0.1, 10)
    tolerated = share * abs(seen.curvature) + deviations * np.sqrt(seen.noise2) / state.size
    if bent or abs(seen.half_curvature or 0.0) > tolerated:
        return 0.85
    return 1.15 if seen.noise2 > 0.05 * seen.slope2 else 1.0
