"""A bounded table of single runs in the region's coordinates, and which of its values are penalties."""

from dataclasses import dataclass, fields, replace

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.auto.design import READING, finite_mean
from leadline.optimize.auto.region import Region
from leadline.optimize.method import NO_SEED, Measurements

CAPACITY = 3000  # rows
CLIFF = 20.0  # a gap in the values, as a multiple of the range below it, beyond which they may be penalties


@dataclass(frozen=True, slots=True)
class Runs:
    """Oldest first."""

    points: Floats
    readings: Floats  # NaN where the simulator failed
    seeds: Ints  # negative, and different in every row, where unknown
    counts: Floats  # of the runs that a reading is the mean of

    @staticmethod
    def empty(dimension: int) -> "Runs":
        return Runs(np.zeros((0, dimension)), np.zeros(0), np.zeros(0, np.int64), np.zeros(0))

    @staticmethod
    def of(table: Measurements, region: Region) -> "Runs":
        rows = np.arange(len(table.seeds))
        readings = np.where(np.isfinite(table.values), table.values * READING, np.nan)
        seeds = np.where(table.seeds == NO_SEED, -1 - rows, table.seeds)
        return Runs(region.from_search(table.points), readings, seeds, np.ones(len(rows)))

    def __len__(self) -> int:
        return len(self.readings)

    @property
    def failed(self) -> Flags:
        return np.isnan(self.readings)

    def take(self, rows: Flags | Ints | slice) -> "Runs":
        return Runs(*(getattr(self, column.name)[rows] for column in fields(self)))

    def extended(self, new: "Runs") -> "Runs":
        columns = (np.concatenate([getattr(self, one.name), getattr(new, one.name)]) for one in fields(self))
        return Runs(*(column[-CAPACITY:] for column in columns))

    def summarized(self, near: Floats) -> "Runs":
        """At most `CAPACITY` rows. Repeats of a point are averaged; then the nearest, lowest and newest rows stay."""
        runs = self.take(np.flatnonzero(np.isfinite(self.points).all(axis=1)))
        if len(runs) > CAPACITY:
            runs = runs._averaged()
        if len(runs) <= CAPACITY:
            return runs
        age = np.arange(len(runs))[::-1]
        orders = (np.sum((runs.points - near) ** 2, axis=1), runs.readings)
        nearness, lowness = (np.argsort(np.argsort(each, kind="stable")) for each in orders)
        # The newest count most: choosing by value alone would keep the luckiest runs.
        rank = np.minimum(age, np.minimum(4 * nearness, 100 * lowness))
        return runs.take(np.sort(np.argsort(rank, kind="stable")[:CAPACITY]))

    def means(self, repeats: int) -> "Runs":
        """Of a loop that went through the same points this many times."""
        readings = self.readings.reshape(repeats, -1)
        counts = np.maximum(np.isfinite(readings).sum(axis=0), 1.0)
        return replace(self.take(slice(len(counts))), readings=finite_mean(readings), counts=counts)

    def without_penalties(self) -> "Runs":
        return replace(self, readings=np.where(self.readings > self.ceiling(), np.nan, self.readings))

    def ceiling(self) -> float:
        """The reading above which the simulator means "impossible", as many do with a number such as 9999.

        Such values lie beyond a cliff, close together. If a point gave values on both sides of it, they are rare
        losses instead, and count toward the mean like any others.
        """
        ordered = np.sort(self.readings[~self.failed])
        if len(ordered) < 4:
            return np.inf
        below, gaps = ordered[2:-1] - ordered[0], np.diff(ordered)[2:]
        cliffs = (below > 1e-12 * abs(ordered[0])) & (gaps / CLIFF > below)
        cliffs &= (ordered[-1] - ordered[3:] <= below) | (gaps / CLIFF**4 > below)
        # Among many readings the lowest few can be close by chance, so a fair share must lie below the cliff.
        cliffs &= np.arange(3, len(ordered)) >= len(ordered) / 4
        if not cliffs.any():
            return np.inf
        first = int(cliffs.argmax())
        ceiling = float(ordered[first + 2] + gaps[first] / 2)
        place = self.places()
        return np.inf if np.isin(place[self.readings > ceiling], place[self.readings < ceiling]).any() else ceiling

    def unconfirmed_penalty(self) -> Floats | None:
        """A point to run again under another seed, until one penalty has been seen to repeat."""
        high = self.take(self.readings > self.ceiling())
        return high.points[-1] if len(high) and len(np.unique(high.places())) == len(high) else None

    def places(self) -> Ints:
        """A number for each row, the same for rows at the same point."""
        rows = np.ascontiguousarray(self.points + 0.0).view(f"V{8 * self.points.shape[1]}")
        return np.unique(rows.ravel(), return_inverse=True)[1].astype(np.int64)

    def _averaged(self) -> "Runs":
        place = np.unique(2 * self.places() + self.failed, return_inverse=True)[1]
        counts = np.bincount(place, self.counts)
        readings = np.bincount(place, self.readings * (self.counts / counts[place]))
        # Points that were repeated under the same seeds still share their noise.
        seeds, last = np.zeros(len(counts), np.int64), np.zeros(len(counts), np.int64)
        np.add.at(seeds, place, self.seeds)
        np.maximum.at(last, place, np.arange(len(self)))
        return Runs(self.points[last], readings.astype(float), seeds, counts.astype(float)).take(np.argsort(last))
