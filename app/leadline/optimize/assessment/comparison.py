"""Whether the recommendation beats the start, and whether the simulator drifted while that was measured."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from leadline.optimize import samples
from leadline.optimize.arrays import Flags, Floats, Ints

# Pairs that share a seed are one test, and all runs regardless of seed are another. Between them they call a point
# that is no better than the start better about three times in a hundred.
UNPAIRED_LEVEL = 0.015
UNANIMOUS = 6  # pairs that all fall one way by chance once in 64 times
DRIFT_LEVEL = 0.0005  # on each side; a false warning costs more here than a missed one
ROUNDING = 1e-12  # as a share of the values: differences below it are not the simulator's
WHOLE_NOISE = 0.5  # whole numbers that tie may still have this deviation, as a fair coin has


@dataclass(frozen=True, slots=True)
class Comparison:
    losses: Floats  # at the recommendation, with any drift taken out
    start_loss: float | None = None
    better: bool | None = None
    worse: bool = False
    drifts: bool = False


def compare(losses: Floats, seeds: Ints, at_start: Flags, earlier: Floats) -> Comparison:
    """Takes the validation's losses in their order, NaN for failures, and the search's own losses at the start."""
    ok = np.isfinite(losses)
    best, start = np.flatnonzero(ok & ~at_start), np.flatnonzero(ok & at_start)
    scaled, unit = samples.standardize(np.concatenate([np.where(ok, losses, 0.0), earlier]))
    z, before = np.split(scaled, [len(losses)])
    floor = max(ROUNDING, WHOLE_NOISE / unit if _all_whole(losses[ok]) and _all_whole(earlier) else 0.0)

    slope, by_chance = _slope(best, z[best], floor)
    drifts = by_chance < DRIFT_LEVEL or _has_moved(before, z[start] if at_start.any() else z[:0], z[best], floor)
    if drifts:
        z, before = z - slope * (np.arange(len(z)) - best.mean()), before[:0]
    _, own, rival = np.intersect1d(seeds[best], seeds[start], return_indices=True)
    own, rival = best[own[np.argsort(own)]], start[rival[np.argsort(own)]]
    mine, theirs = z[np.concatenate([own, np.setdiff1d(best, own)])], np.concatenate([z[start], before])
    if not len(theirs):
        return Comparison(mine * unit, drifts=drifts)

    start_loss = samples.mean(theirs)
    if len(own):  # the start had only some of the seeds, so their luck is taken out
        start_loss = samples.mean(z[rival]) + (samples.mean(mine) - samples.mean(z[own]))
    gains, chance = z[rival] - z[own], _chance_of_gain(mine, theirs, floor)
    better = _pairs_gain(gains, floor) or (chance is not None and chance < UNPAIRED_LEVEL)
    worse = _pairs_gain(-gains, floor) or (chance is not None and 1 - chance < UNPAIRED_LEVEL)
    if (better or worse) and better != (start_loss > samples.mean(mine)):  # a few pairs against all the other runs
        start_loss = samples.mean(theirs)
    return Comparison(
        mine * unit,
        start_loss * unit if math.isfinite(start_loss * unit) else None,
        None if chance is None else better and not worse,
        worse and not better,
        drifts,
    )


def _all_whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all())


def _scatter(values: Floats) -> float:
    return float(((values - values.mean()) ** 2).sum())


def _pairs_gain(gains: Floats, floor: float) -> bool:
    """One huge gain widens the interval past zero, so a count of signs is heard too."""
    if len(gains) >= UNANIMOUS and gains.min() > 0:
        return True
    return len(gains) > 1 and samples.interval(gains)[0] > (2 * floor if gains.min() == gains.max() else 0.0)


def _chance_of_gain(mine: Floats, theirs: Floats, floor: float) -> float | None:
    """The one-sided p-value of Student's test of two samples. It takes Welch's standard error where that is larger."""
    freedom = len(mine) + len(theirs) - 2
    if freedom < 1:
        return None
    pooled = (_scatter(mine) + _scatter(theirs)) / freedom or floor**2
    apart = sum(_scatter(each) / (len(each) * (len(each) - 1)) for each in (mine, theirs) if len(each) > 1)
    error = math.sqrt(max(pooled * (1 / len(mine) + 1 / len(theirs)), apart))
    return float(stdtr(freedom, (mine.mean() - theirs.mean()) / error))


def _slope(places: Ints, values: Floats, floor: float) -> tuple[float, float]:
    """The change from one evaluation to the next, and its one-sided p-value."""
    if len(values) < 3:
        return 0.0, 1.0
    offsets = places - places.mean()
    slope = float(offsets @ values / (offsets @ offsets))
    noise = max(math.sqrt(_scatter(values - slope * offsets) / (len(values) - 2)), floor)
    return slope, float(stdtr(len(values) - 2, -abs(slope) * math.sqrt(offsets @ offsets) / noise))


def _has_moved(before: Floats, now: Floats, at_best: Floats, floor: float) -> bool:
    """Whether the start measures otherwise now than it did in the search."""
    freedom = len(before) + len(now) - 2
    if not len(before) or not len(now) or freedom < 1:
        return False
    variance = max((_scatter(before) + _scatter(now)) / freedom, _scatter(at_best) / len(at_best), floor**2)
    error = math.sqrt(variance * (1 / len(before) + 1 / len(now)))
    return bool(stdtr(freedom, -abs(now.mean() - before.mean()) / error) < DRIFT_LEVEL)
