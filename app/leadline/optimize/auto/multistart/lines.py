"""Runs along a line from the best point, under one seed, which show whether the loss has more than one valley."""

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.region import Region

ALONG = np.array([0.0, 0.04, 0.1, 0.22, 0.45, 0.72, 1.0])  # closer together at first, to see a well of any width
LENGTH = len(ALONG)
CLEAR = 2.5  # deviations of one run's noise
DOUBT = 1.5  # over the number of runs: how much larger than theirs the deviation may be
OF_HEIGHT = 0.2  # noise often grows with the value, so a rise must also be this share of its height


def line(region: Region, start: Floats, end: Floats) -> Floats:
    points = start + np.outer(ALONG, region.unwrap(end, start) - start)
    return region.whole(np.where(region.space.choices > 0, start, points))


def noise_at_most(repeats: Floats) -> float:
    """From runs of one point. A model's noise may be far larger, since it includes ripples that it cannot follow."""
    repeats = repeats[np.isfinite(repeats)]
    return float(np.std(repeats, ddof=1) * (1 + DOUBT / len(repeats))) if len(repeats) > 2 else np.inf


def is_convex(along: Floats, readings: Floats, noise: float) -> bool:
    """Whether no point lies clearly below the first, or above the chord from the first to a later one.

    `along` is each point's distance from the first, and `readings` has a row for each time that the line was run.
    A loss that is convex along every line has one valley.
    """
    worked = np.isfinite(readings).all(axis=0) & ((along > 0) | (np.arange(LENGTH) == 0))
    if not worked[0] or worked.sum() < 3:
        return True
    along, heights = along[worked][1:], readings[:, worked][:, 1:] - readings[:, :1]
    scatter, lowest, highest = np.ptp(heights, axis=0), heights.min(axis=0), heights.max(axis=0)
    later = np.minimum.accumulate((highest / along)[::-1])[::-1]  # the least slope of a chord to here or beyond
    excess = np.maximum((1 - OF_HEIGHT) * lowest - np.maximum(later, 0) * along, -highest)
    return not (excess > np.maximum(CLEAR * noise, scatter)).any()


def has_ridge(readings: Floats, noise: float) -> bool:
    """The hill-valley test (Ursem, 1999): whether the line rises above both its ends. A failure counts as a ridge."""
    return not readings[1:-1].max() - max(readings[0], readings[-1]) <= 2 * CLEAR * noise
