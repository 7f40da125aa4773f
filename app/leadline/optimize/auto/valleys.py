"""Local searches as rivals: when one has settled, where the next begins, and whether two lie in the same valley."""

from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.auto.design import READING
from leadline.optimize.auto.kriging.search import Kriging, LocalSearch
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.runs import Runs
from leadline.optimize.method import RunnerUp

# A stretch's gain is not worth having if it is below each of these shares of
OF_NOISE = 0.5  # one run's noise,
OF_DEFICIT = 0.3  # or the way still to go to the best valley's level,
OF_GAIN = 1e-10  # or all that the search has gained.
EXACT = 1e-7  # noise below this share of the gain leaves nothing to average
ALONG_LINE = (0.0, 0.3, 0.5, 0.7, 1.0)
LINE = len(ALONG_LINE)
RIDGE = 4.0  # deviations of the noise by which the line must rise above both its ends
SMOOTHED = 40  # runs a parameter
FINEST = 0.1  # of its first width: a smoothed search goes on as a plain one from here


@dataclass(frozen=True, slots=True)
class Valley:
    number: int
    search: LocalSearch
    mark: Floats  # the answer when the present stretch began
    marked_at: int
    first_level: float | None = None
    stalls: int = 0  # stretches in a row that brought no gain worth having
    line_due: bool = False  # whether the line to the best valley is to be run next
    apart: bool = False  # whether a ridge was found on it
    narrowing: float = 0.0  # how fast `LocalSearch.least` falls: its logarithm's change for each run
    smoothed_until: int = 0

    @staticmethod
    def at(number: int, search: LocalSearch) -> "Valley":
        return Valley(number, search, search.centre, search.spent + 2 * len(search.centre))

    @property
    def level(self) -> float:
        return np.inf if self.search.answer.level is None else self.search.answer.level

    @property
    def gain(self) -> float:
        return 0.0 if self.first_level is None else self.first_level - self.level

    def has_gained(self) -> bool:
        return self.gain > 2 * self.search.answer.noise

    def is_exact(self) -> bool:
        return self.search.answer.noise <= EXACT * self.gain


def stretch(dimension: int) -> int:
    """The runs over which progress is judged."""
    return 3 * dimension + 12


def reviewed(kriging: Kriging, valley: Valley, leader: Valley, budget: int) -> Valley:
    """After a loop: narrows a smoothed search, and judges a stretch that has ended."""
    search, answer = valley.search, valley.search.answer
    if valley.first_level is None and not search.runs.failed.all():
        valley = replace(valley, first_level=float(np.nanmedian(search.runs.without_penalties().readings)))
    if search.least:
        left = valley.smoothed_until - search.spent
        least = FINEST * valley.narrowing ** (left / valley.smoothed_until) if left > 0 else 0.0
        return replace(valley, search=replace(search, least=least), mark=answer.best, marked_at=search.spent)
    if search.spent < valley.marked_at + stretch(len(answer.best)):
        return valley
    gain = 0.0
    if model := kriging.model(search):
        gain = float(model.excess(kriging.region.unwrap(valley.mark, answer.best)[None], answer.best)[0][0])
    deficit = valley.level - leader.level if valley.number != leader.number else 0.0
    stalled = not gain > max(OF_NOISE * answer.noise, OF_DEFICIT * deficit, OF_GAIN * valley.gain)
    local = bool(valley.smoothed_until) or search.held
    line_due = deficit > 0 and (stalled or not local) and not valley.stalls and (stalled or not valley.apart)
    stalls = valley.stalls + 1 if stalled else 0
    return replace(valley, mark=answer.best, marked_at=search.spent, stalls=stalls, line_due=line_due)


def ranked(valleys: tuple[Valley, ...], changed: Valley, region: Region) -> tuple[Valley, ...]:
    """The best valley keeps its place until another is measurably lower."""
    leader, *others = (changed if each.number == changed.number else each for each in valleys)
    others.sort(key=lambda each: each.level)
    if others and others[0].level + _doubt(leader, others[0]) < leader.level and not others[0].search.least:
        new = others[0]
        old = replace(leader, apart=new.apart, line_due=True, stalls=max(leader.stalls, 1))
        return replace(new, search=replace(new.search, held=False), line_due=False), old, *others[1:]
    return leader, *others


def rival(valleys: tuple[Valley, ...]) -> Valley | None:
    """Another valley that may be as low as the best."""
    close = (
        each for each in valleys[1:] if each.apart and each.level - valleys[0].level < 2 * _doubt(valleys[0], each)
    )
    return next(close, None)


def runners_up(valleys: tuple[Valley, ...], region: Region) -> tuple[RunnerUp, ...]:
    """Settled valleys beyond a ridge. Of those that two local searches found, the better finding."""
    kept = [valleys[0]]
    for each in valleys[1:]:
        best = each.search.answer.best
        near = (_distances(region, best, other.search.answer.best) < 0.02 for other in kept)
        if each.apart and each.stalls and not each.line_due and np.isfinite(each.level) and not any(near):
            kept.append(each)
    return tuple(RunnerUp(region.to_search(each.search.answer.best), each.level / READING) for each in kept[1:])


def line(region: Region, valley: Valley, leader: Valley) -> Floats:
    start = valley.search.answer.best
    end = region.unwrap(leader.search.answer.best, start)
    points = start + np.outer(ALONG_LINE, end - start)
    return np.where(region.space.choices > 0, np.where(np.array(ALONG_LINE)[:, None] < 1, start, end), points)


def has_ridge(line: Runs, valley: Valley, leader: Valley) -> bool:
    """The hill-valley test (Ursem, 1999). Other choices, or a failure on the way, count as a ridge."""
    if valley.search.held or line.failed.any():
        return True
    noise = max(valley.search.answer.noise, leader.search.answer.noise)
    ends = max(line.readings[0], line.readings[-1])
    return bool(line.readings[1:-1].max() - ends > RIDGE * noise + 1e-9 * abs(leader.gain))


def another(kriging: Kriging, valleys: tuple[Valley, ...], number: int, rugged: bool, random: Random) -> Valley:
    """In turn: under another choice; far from all that is known; and, where there are ridges, a smoothed search.

    That one keeps its probes wide, so that it takes ripples for noise and follows the trend beneath them.
    """
    region, leader = kriging.region, valleys[0].search
    best, empty = leader.answer.best, Runs.empty(region.dimension)
    if region.space.choices.any() and number % 3:
        runs = leader.runs
        for other in valleys[1:]:
            runs = runs.extended(other.search.runs.take(slice(len(other.search.runs) - other.search.spent, None)))
        search = replace(kriging.begin(_other_choice(region, leader, valleys, random), runs), held=True)
    elif rugged and number % 3 == 2:
        width = 1.0 if number == 2 else float(np.exp(random.uniform(np.log(2 * FINEST), 0)))
        search = replace(kriging.begin(best, empty, width), least=width)
    else:
        points = region.anywhere(8, random, near=best)
        known = [each for valley in valleys for each in (valley.search.origin, valley.search.answer.best)]
        clearance = np.min([_distances(region, points, each) for each in known], axis=0)
        search = kriging.begin(points[clearance.argmax()], empty)
    search = replace(search, honours_seeds=leader.honours_seeds, noiseless=leader.noiseless)
    return replace(
        Valley.at(number, search),
        narrowing=search.least / FINEST,
        smoothed_until=SMOOTHED * region.dimension * bool(search.least),
    )


def _other_choice(region: Region, leader: LocalSearch, valleys: tuple[Valley, ...], random: Random) -> Floats:
    """The best point under the likeliest choice that no search has kept to yet."""
    best, options = leader.answer.best, []
    for place, coordinate in enumerate(np.flatnonzero(region.space.choices).tolist()):
        for index in range(region.space.choices[coordinate]):
            point = best.copy()
            point[coordinate] = region.from_search(np.full(len(best), float(index)))[coordinate]
            tried = sum(abs(each.search.answer.best[coordinate] - point[coordinate]) < 1e-9 for each in valleys)
            odds = leader.answer.odds[place][index] if leader.answer.odds else 0.0
            if abs(point[coordinate] - best[coordinate]) > 1e-9:
                options.append((odds + 0.05 * random.random_sample() - tried, point))
    return max(options, key=lambda option: option[0])[1]


def _doubt(one: Valley, other: Valley) -> float:
    return float(np.hypot(one.search.answer.error, other.search.answer.error))


def _distances(region: Region, points: Floats, to: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean((region.unwrap(points, to) - to) ** 2, axis=-1)))
