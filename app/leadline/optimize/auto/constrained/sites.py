"""The measurements that the search keeps: one row for each point of a loop, with its repeats summarized."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints

LARGEST = 1e140  # beyond this a value's square overflows, and it counts as a failure
CLIFF = 100.0  # times the range of the values on either side of it
MOST_SHARING = 16  # points; a seed that more of them have is a placeholder in a table of earlier runs


@dataclass(frozen=True, slots=True)
class Sites:
    points: Floats
    means: Floats  # of each column, over the runs that succeeded; 0 if none did
    scatter: Floats  # the sums of their squared deviations from those means
    counts: Floats  # of those runs
    failures: Floats
    groups: Ints  # rows that were run with the same seeds have the same number, and -1 is a group of its own

    def take(self, rows: Flags | Ints) -> "Sites":
        return Sites(*(getattr(self, field.name)[rows] for field in fields(self)))

    def fails_at(self, point: Floats) -> bool:
        """Whether the point was run, and never worked."""
        here = (self.points == point).all(axis=1)
        return bool(self.failures[here].any() and not self.counts[here].any())

    def joined(self, other: "Sites") -> "Sites":
        return Sites(*(np.concatenate([getattr(self, each.name), getattr(other, each.name)]) for each in fields(self)))


def summarized(points: Floats, values: Floats, seeds: Ints) -> Sites:
    worked: Flags = np.asarray((np.abs(values) < LARGEST).all(axis=1))
    values = np.where(worked[:, None], values, 0.0)
    sites = _merged(
        Sites(points, values, np.zeros_like(values), worked.astype(float), (~worked).astype(float), seeds),
        by_seeds=True,
    )
    _, group, sharing = np.unique(sites.groups, return_inverse=True, return_counts=True)
    sites.groups[sharing[group] > MOST_SHARING] = -1
    return sites


def thinned(sites: Sites, distances: Callable[[Floats], Floats], capacity: int, keep: Floats) -> Sites:
    """The rows that tell most of the centre: those with many runs, at a small distance in widths of the probes."""
    if len(sites.points) <= capacity:
        return sites
    sites = _merged(sites, by_seeds=False)  # which may be enough, where parameters are discrete
    worth = (sites.counts + sites.failures) / (1 + (distances(sites.points) / 2) ** 4)
    worth[np.argmax(worth * (sites.counts > 0))] = np.inf  # one that worked always stays
    worth[(sites.points == keep).all(axis=1)] = np.inf
    return sites.take(np.sort(np.argsort(-worth, kind="stable")[:capacity]))


def without_cliffs(sites: Sites) -> Sites:
    """Simulators often return a huge number where they mean "impossible". Such rows become failures."""
    worked = sites.take(sites.counts > 0)
    ceilings = np.array([_ceiling(*column) for column in zip(worked.means.T, worked.scatter.T, strict=True)])
    ceilings[1:] = np.maximum(ceilings[1:], 0.0)  # a value that meets its limit is no such number
    beyond: Flags = np.asarray((sites.means > ceilings).any(axis=1))
    if not sites.counts[~beyond].any():
        return sites
    kept = ~beyond[:, None]
    return replace(
        sites,
        means=sites.means * kept,
        scatter=sites.scatter * kept,
        counts=sites.counts * ~beyond,
        failures=sites.failures + sites.counts * beyond,
    )


def _ceiling(means: Floats, scatter: Floats) -> float:
    """The foot of a gap that dwarfs the ranges on both sides. If one point's runs span it, they are rare losses."""
    ordered = np.sort(means)
    below, gaps = ordered[2:-1] - ordered[0], np.diff(ordered)[2:]
    cliffs = (
        (below > 0)
        & (gaps > CLIFF * np.maximum(below, ordered[-1] - ordered[3:]))
        & (gaps > CLIFF * np.sqrt(scatter.max()))
    )
    cliffs &= np.arange(3, len(ordered)) >= len(ordered) / 4  # the lowest few can be close by chance
    return float(ordered[2 + cliffs.argmax()]) if cliffs.any() else np.inf


def _merged(sites: Sites, *, by_seeds: bool) -> Sites:
    _, first, row = np.unique(sites.points, axis=0, return_index=True, return_inverse=True)
    row = np.argsort(np.argsort(first))[row.ravel()]  # in the order of their first runs
    first = np.sort(first)

    def total(numbers: Floats) -> Floats:
        sums = np.zeros((len(first), *numbers.shape[1:]))
        np.add.at(sums, row, numbers)
        return sums

    counts, weights = total(sites.counts), sites.counts[:, None]
    # Deviations from one of the row's own values are exactly 0 if there is no noise.
    base = np.zeros((len(first), sites.means.shape[1]))
    base[row[sites.counts > 0]] = sites.means[sites.counts > 0]
    means = base + total(weights * (sites.means - base[row])) / np.maximum(counts, 1)[:, None]
    scatter = total(sites.scatter + weights * (sites.means - means[row]) ** 2)
    if by_seeds:
        groups = total(sites.groups.astype(float) % 2**31).astype(np.int64)
    else:
        groups = np.where(np.bincount(row) > 1, -1, sites.groups[first])
    return Sites(sites.points[first], means, scatter, counts, total(sites.failures), groups)
