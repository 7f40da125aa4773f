"""The layout of an inner loop: mirrored pairs and centres, in groups that share a seed."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Ints, Random, draw_seeds
from leadline.optimize.method import Loop


@dataclass(frozen=True, slots=True)
class Layout:
    """The points come in this order: the pairs' plus sides, their minus sides, the centres, the echo."""

    pairs: int
    twins: int  # the last pairs repeat the first ones under another seed, which shows the true noise
    centres: int
    group: int  # pairs that share a seed
    repeats: int = 1  # the whole is run this often, under fresh seeds, and averaged
    echo: int = 0  # 1 if the first centre is run again with its own seed, to learn whether seeds are honoured

    @property
    def size(self) -> int:
        return (2 * self.pairs + self.centres) * self.repeats + self.echo

    def groups(self) -> Ints:
        """The group of each pair, then of each centre."""
        distinct = self.pairs - self.twins
        own = np.arange(distinct) // self.group
        count = -(-distinct // self.group)
        twins = count + np.arange(self.twins) // self.group
        # Centres go to the twins' groups first, whose lone pairs would otherwise say nothing of curvature.
        order = np.arange(max(self.centres, count + -(-self.twins // self.group)))
        return np.concatenate([own, twins, order[: self.centres]]).astype(np.int64)


def lay_out(size: int, group: int, *, repeats: int = 1, twins: bool = True, echo: bool = False) -> Layout:
    """The layout of exactly `size` evaluations, or as many as whole repeats allow."""
    extra = int(echo and size >= 6)
    size = (size - extra) // repeats
    centres = max(1, round(size / 11)) if size != 2 else 0
    centres += (size - centres) % 2
    pairs = (size - centres) // 2
    return Layout(pairs, max(1, pairs // 10) if twins and pairs > 1 else 0, centres, group, repeats, extra)


def assemble(layout: Layout, plus: Floats, minus: Floats, centre: Floats, random: Random) -> tuple[Floats, Ints]:
    """The points and seeds of a loop, from its distinct pairs."""
    sides = [plus, plus[: layout.twins], minus, minus[: layout.twins], np.tile(centre, (layout.centres, 1))]
    groups = layout.groups()
    groups = np.concatenate([groups[: layout.pairs], groups])
    seeds = draw_seeds(random, layout.repeats * (groups.max() + 1)).reshape(layout.repeats, -1)[:, groups].ravel()
    points = np.concatenate(sides * layout.repeats + [centre[None]] * layout.echo)
    return points, np.concatenate([seeds, seeds[2 * layout.pairs :][: layout.echo]])


@dataclass(frozen=True, slots=True)
class Readings:
    """A loop's results, one row for each pair and then each centre. A centre is a pair whose sides coincide."""

    plus: Floats
    minus: Floats
    even: Floats  # the mean of the two sides; NaN if either failed
    odd: Floats  # half their difference
    scatter: Floats  # for a twin, the deviation of `odd` that the repetition showed; otherwise NaN
    count: Floats  # the repeats that were averaged
    honours_seeds: bool | None


def read(layout: Layout, loop: Loop, values: Floats) -> Readings:
    pairs, length = layout.pairs, 2 * layout.pairs + layout.centres
    plus = np.r_[0:pairs, 2 * pairs : length]
    minus = np.arange(pairs, length)
    # An eighth, so that sums and differences of values near the largest float stay finite.
    table = np.where(np.isfinite(values), values * SHRINK, np.nan)[: length * layout.repeats].reshape(-1, length)
    evens, odds = (table[:, plus] + table[:, minus]) / 2, (table[:, plus] - table[:, minus]) / 2
    count = np.isfinite(evens).sum(axis=0).astype(float)
    share = 1 / np.where(count > 0, count, np.nan)
    even, odd = (np.where(count > 0, np.nansum(part * share, axis=0), np.nan) for part in (evens, odds))
    scatter = np.full(len(odd), np.nan)
    twins = slice(pairs - layout.twins, pairs)
    scatter[twins] = np.abs(odd[twins] - odd[: layout.twins]) / np.sqrt(2)
    echoed = layout.echo and np.isfinite(values[[2 * pairs, -1]]).all()
    honours = bool(values[2 * pairs] == values[-1]) if echoed else None
    return Readings(loop.points[plus], loop.points[minus], even, odd, scatter, count, honours)


SHRINK = 0.125
