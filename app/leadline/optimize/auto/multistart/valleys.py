"""Local searches as rivals: when one has settled, which is the best, and where the next begins."""

from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.auto.design import READING
from leadline.optimize.auto.kriging.search import Kriging
from leadline.optimize.auto.kriging.state import LocalSearch
from leadline.optimize.auto.multistart.evolution import Evolution
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.runs import Runs
from leadline.optimize.method import RunnerUp

OF_NOISE = 0.5  # a stretch that gains less than this share of one run's noise has stalled,
NARROWING = 0.7  # unless its probes' heights fell to this share: then the noise is falling too
OF_DEFICIT = 0.3  # a rival stalls when it gains less than this share of its distance from the best level
EXACT = 1e-13  # of the gain: probes this close to the least value leave nothing to find
SAME = 0.02  # in units: answers this close are one


@dataclass(frozen=True, slots=True)
class Valley:
    number: int
    search: LocalSearch
    mark: Floats  # the answer when the present stretch began
    marked_at: int
    marked_height: float = 0.0
    first_level: float | None = None
    stalls: int = 0  # stretches in a row that brought no gain worth having
    apart: bool | None = None  # whether a ridge lies between it and the best; None until the line has been run
    scouting: bool = False  # whether it has yet to choose its start, as the lowest of some far points
    evolution: Evolution | None = None  # while that leads the way

    @staticmethod
    def at(number: int, search: LocalSearch) -> "Valley":
        return Valley(number, search, search.centre, search.spent + 2 * len(search.centre))

    @property
    def best(self) -> Floats:
        return self.search.answer.best

    @property
    def level(self) -> float:
        """No lower than its lowest run, since a young search's model may promise anything."""
        level, runs = self.search.answer.level, self.search.runs
        return np.inf if level is None else max(level, float(runs.readings[~runs.failed].min()))

    @property
    def gain(self) -> float:
        return 0.0 if self.first_level is None else max(self.first_level - self.level, 0.0)

    @property
    def height(self) -> float:
        """Of the nearby runs above the lowest."""
        return self.search.fitted.unit if self.search.fitted else 0.0

    def is_exact(self) -> bool:
        """Whether more runs here have no noise to average."""
        return self.search.noiseless or (
            bool(self.search.fitted) and self.search.answer.noise <= 1e3 * EXACT * self.gain
        )


def stretch(dimension: int) -> int:
    """The runs over which progress is judged."""
    return 3 * dimension + 15


def reviewed(kriging: Kriging, valley: Valley, leader: Valley) -> Valley:
    """Judges a stretch, if one has just ended."""
    search = valley.search
    if valley.first_level is None and not (runs := search.runs.without_penalties()).failed.all():
        away = np.where(runs.failed, np.inf, distances(kriging.region, runs.points, search.origin))
        valley = replace(valley, first_level=float(runs.readings[away.argmin()]), marked_height=valley.height)
    if search.spent < valley.marked_at + stretch(len(valley.best)):
        return valley
    gain = 0.0
    if model := kriging.model(search):
        gain = float(model.excess(kriging.region.unwrap(valley.mark, valley.best)[None], valley.best)[0][0])
    least = max(OF_NOISE * search.answer.noise, EXACT * valley.gain)
    advancing = gain > least or EXACT * valley.gain < valley.height < NARROWING * valley.marked_height
    if valley.number != leader.number:
        advancing &= max(gain, valley.height / 4) > OF_DEFICIT * (valley.level - leader.level)
    stalls = 0 if advancing else valley.stalls + 1
    return replace(valley, mark=valley.best, marked_at=search.spent, marked_height=valley.height, stalls=stalls)


def ranked(valleys: tuple[Valley, ...], changed: Valley, region: Region) -> tuple[Valley, ...]:
    """The best valley keeps its place until another is measurably lower. One that has come down to it is dropped."""
    leader, *others = (changed if each.number == changed.number else each for each in valleys)
    others.sort(key=lambda each: each.level)
    if others and others[0].level + 2 * _doubt(leader, others[0]) < leader.level:
        new, old = others[0], replace(leader, apart=None, stalls=max(leader.stalls, 1))
        leader, others = replace(new, search=replace(new.search, held=False), stalls=0), [old, *others[1:]]
    arrived = (
        each.search.fitted and each.level > leader.level and distances(region, each.best, leader.best) < SAME
        for each in others
    )
    return leader, *(each for each, gone in zip(others, arrived, strict=True) if not gone)


def rival(valleys: tuple[Valley, ...]) -> Valley | None:
    """Another valley that may be as low as the best."""
    leader = valleys[0]
    return next(
        (each for each in valleys[1:] if each.apart and each.level - leader.level < 2 * _doubt(leader, each)), None
    )


def runners_up(valleys: tuple[Valley, ...], region: Region) -> tuple[RunnerUp, ...]:
    """Settled valleys beyond a ridge. Of two searches that found the same one, the better."""
    kept: list[Valley] = []
    for each in valleys[1:]:
        repeated = any(distances(region, each.best, other.best) < 3 * SAME for other in kept)
        if each.apart and np.isfinite(each.level) and not repeated:
            kept.append(each)
    return tuple(RunnerUp(region.to_search(each.best), each.level / READING) for each in kept)


def far_points(region: Region, valleys: tuple[Valley, ...], count: int, random: Random) -> Floats:
    """The half of some random points that lies farthest from where searches began and ended."""
    points = region.anywhere(2 * count, random, near=valleys[0].best)
    known = [each for valley in valleys for each in (valley.search.origin, valley.best)]
    clearance = np.min([distances(region, points, each) for each in known], axis=0)
    return points[np.argsort(-clearance, kind="stable")[:count]]


def under_other_choice(kriging: Kriging, valleys: tuple[Valley, ...], random: Random) -> LocalSearch:
    """From the best point with one choice changed and held: the likeliest among those that no search has kept to."""
    region, leader, options = kriging.region, valleys[0], []
    for place, coordinate in enumerate(np.flatnonzero(region.space.choices).tolist()):
        for index in range(region.space.choices[coordinate]):
            point = leader.best.copy()
            point[coordinate] = region.from_search(np.full(len(point), float(index)))[coordinate]
            tried = sum(abs(each.best[coordinate] - point[coordinate]) < 1e-9 for each in valleys)
            odds = leader.search.answer.odds[place][index] if leader.search.answer.odds else 0.0
            if abs(point[coordinate] - leader.best[coordinate]) > 1e-9:
                options.append((odds + 0.05 * random.random_sample() - tried, point))
    point = max(options, key=lambda option: option[0])[1]
    return replace(kriging.begin(point, Runs.empty(len(point)), like=leader.search), held=True)


def distances(region: Region, points: Floats, to: Floats) -> Floats:
    """The root mean square over the parameters, in units."""
    return np.asarray(np.sqrt(np.mean((region.unwrap(points, to) - to) ** 2, axis=-1)))


def _doubt(one: Valley, other: Valley) -> float:
    """Of the difference in level. Rounding errors count too."""
    rounding = EXACT * (one.gain + abs(one.level)) if np.isfinite(one.level) else 0.0
    return float(np.hypot(one.search.answer.error, other.search.answer.error)) + rounding
