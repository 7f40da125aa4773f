"""The layout of an inner loop: mirrored pairs and centres, in groups that share a seed."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize import pacing
from leadline.optimize.arrays import Floats, Ints, Random, draw_seeds
from leadline.optimize.method import Loop, Turn

# Readings are an eighth of the loss, so that sums and differences of values near the largest float stay finite.
READING = 0.125
LEAST_ROUNDS = 5  # a small budget is not all handed out at once, beyond what occupies each worker


@dataclass(frozen=True, slots=True)
class Layout:
    """The points come in this order: the pairs' plus sides, their minus sides, the centres, the echo."""

    pairs: int
    twins: int  # the last pairs repeat the first ones under another seed, which shows the true noise
    centres: int
    group: int  # pairs that share a seed
    repeats: int = 1  # the whole is run this often, under fresh seeds, and averaged
    echo: int = 0  # 1 if the first centre is run again with its own seed, to learn whether seeds are honoured
    shared: bool = False  # whether all centres join the first group

    @property
    def distinct(self) -> int:
        return self.pairs - self.twins

    def order(self) -> Ints:
        """The rows with each pair's sides next to each other, and each group together, so that drift cancels."""
        pairs, groups = np.arange(self.pairs), self.groups()
        once = np.lexsort([np.r_[pairs, pairs, np.full(self.centres, self.pairs)], np.r_[groups[: self.pairs], groups]])
        size = len(once) * self.repeats
        repeated = (once + np.arange(0, size, len(once))[:, None]).ravel()
        return np.concatenate([repeated, np.arange(size, size + self.echo)]).astype(np.int64)

    def groups(self) -> Ints:
        """The group of each pair, then of each centre."""
        own = np.arange(self.distinct) // self.group
        twins = -(-self.distinct // self.group) + np.arange(self.twins) // self.group
        return np.concatenate([own, twins, np.arange(self.centres) * (not self.shared)]).astype(np.int64)


@dataclass(frozen=True, slots=True)
class Readings:
    """A loop's results, one row for each pair and then each centre. A centre is a pair whose sides coincide."""

    plus: Floats
    minus: Floats
    even: Floats  # the mean of the two sides; NaN if either failed
    odd: Floats  # half their difference
    scatter: Floats  # for a twin, the deviation of `odd` that the repetition showed; otherwise NaN
    count: Floats  # the repeats that were averaged
    level_scatter: float  # likewise for `even`, over all twins
    centre: float  # the mean of the centres
    honours_seeds: bool | None


def must_wait(turn: Turn) -> bool:
    enough = max(turn.parallelism or 1, (turn.spent + turn.remaining) // LEAST_ROUNDS)
    return pacing.must_wait(turn) or turn.open_evaluations >= enough


def loop_size(turn: Turn, wanted: int, least: int, most: int) -> int:
    """A fleet gets loops of the pacing rule's width. A remainder too small for a loop joins the last one."""
    if pacing.window(turn.parallelism) > 1:
        wanted = max(2 * pacing.width(turn.parallelism, 2), least)
    return min(turn.remaining if turn.remaining < wanted + 6 else wanted | 1, most)


def directions(count: int, n: int, random: Random) -> Floats:
    """Rows from random orthogonal bases, with entries of size 1."""
    if not n:
        return np.zeros((count, 0))
    bases = np.linalg.qr(random.standard_normal((-(-count // n), n, min(n, count))))[0]
    return np.asarray(np.sqrt(n) * bases.transpose(0, 2, 1).reshape(-1, n)[:count])


def stretch(values: Floats, axes: Floats, size: float, power: float, pace: float, most: float = np.inf) -> Floats:
    """A factor on the probes' shape: `size` times a Hessian with these eigenvalues and axes to the `-power`."""
    if not len(values):
        return axes
    values = np.maximum(values, 1e-12 * values.max())
    # Flat directions have no say in the common level, or they would shrink all the others for ever.
    level = np.average(np.log(values), weights=values / (values + 0.3 * values.mean()))
    factors = np.minimum(size * np.clip(np.exp(power * (level - np.log(values))), 0.5, 1.5), most)
    return np.asarray((axes * factors**pace) @ axes.T)


def lay_out(size: int, group: int, *, twins: bool, echo: bool, repeats: int = 1, shared: bool = False) -> Layout:
    """A layout of `size` evaluations, less what whole repeats leave over."""
    extra = int(echo and size >= 6)
    size = (size - extra) // repeats
    centres = 0 if size == 2 else max(1, 0 if shared else size // 11)
    centres += (size - centres) % 2
    pairs = (size - centres) // 2
    return Layout(pairs, max(1, pairs // 10) if twins and pairs > 1 else 0, centres, group, repeats, extra, shared)


def assemble(layout: Layout, plus: Floats, minus: Floats, centre: Floats, random: Random) -> tuple[Floats, Ints]:
    """The points and seeds of a loop, from its pairs. Twins that are left out are copied from the first pairs."""
    missing = layout.pairs - len(plus)
    sides = [plus, plus[:missing], minus, minus[:missing], np.tile(centre, (layout.centres, 1))]
    groups = layout.groups()
    groups = np.concatenate([groups[: layout.pairs], groups])
    seeds = draw_seeds(random, layout.repeats * (groups.max() + 1)).reshape(layout.repeats, -1)[:, groups].ravel()
    points = np.concatenate(sides * layout.repeats + [centre[None]] * layout.echo)
    return points, np.concatenate([seeds, seeds[2 * layout.pairs :][: layout.echo]])


def read(layout: Layout, loop: Loop, values: Floats) -> Readings:
    pairs, length = layout.pairs, 2 * layout.pairs + layout.centres
    plus, minus = np.r_[0:pairs, 2 * pairs : length], np.arange(pairs, length)
    table = np.where(np.isfinite(values), values * READING, np.nan)[: length * layout.repeats].reshape(-1, length)
    evens, odds = (table[:, plus] + table[:, minus]) / 2, (table[:, plus] - table[:, minus]) / 2
    even, odd = finite_mean(evens), finite_mean(odds)
    twins, originals = slice(layout.distinct, pairs), slice(layout.twins)
    scatter = np.full(len(odd), np.nan)
    scatter[twins] = np.abs(odd[twins] - odd[originals]) / np.sqrt(2)
    echoed = layout.echo and np.isfinite(values[[2 * pairs, -1]]).all()
    return Readings(
        loop.points[plus],
        loop.points[minus],
        even,
        odd,
        scatter,
        count=np.isfinite(evens).sum(axis=0).astype(float),
        # The mean absolute difference of two normal variables is 1.13 deviations.
        level_scatter=float(finite_mean(np.abs(even[twins] - even[originals]))) / 1.13,
        centre=float(finite_mean(even[pairs:])),
        honours_seeds=bool(values[2 * pairs] == values[-1]) if echoed else None,
    )


def without_penalties(values: Floats, earlier: Floats, ratio: float) -> Floats:
    """Simulators often return a huge number where they mean "impossible". Such values become failures.

    They lie beyond a gap of `ratio` times the range of all that is below it, with the `earlier` readings.
    """
    ordered = np.sort(np.concatenate([values[np.isfinite(values)] * READING, earlier]))
    if len(ordered) < 5:
        return values
    below = ordered[2:-1] - ordered[0]
    gaps = np.flatnonzero((below > 1e-12 * abs(ordered[0])) & (np.diff(ordered)[2:] / ratio > below))
    # Among many readings the lowest few can be close by chance, so only a gap above a fair share of them counts.
    gaps = gaps[gaps + 3 >= len(ordered) / 4]
    return np.where(values * READING > ordered[gaps[0] + 2], np.nan, values) if len(gaps) else values


def finite_mean(values: Floats) -> Floats:
    """The mean down the first axis of what is not NaN, or NaN. It cannot overflow."""
    count = np.isfinite(values).sum(axis=0)
    return np.where(count > 0, np.nansum(values / np.maximum(count, 1), axis=0), np.nan)


def typical(values: Floats) -> float:
    """The median size of the values that are not zero."""
    sizes = np.abs(values[np.abs(values) > 0])
    return float(np.median(sizes)) if len(sizes) else 0.0


def power_at_most(log_lengths: Floats, log_rises: Floats) -> float:
    """The slope of their regression, plus 1.5 standard errors. It is 2, as in a bowl, if the lengths hardly differ."""
    if np.std(log_lengths) < 0.05:
        return 2.0
    x, y = log_lengths - log_lengths.mean(), log_rises - log_rises.mean()
    slope = x @ y / (x @ x)
    return float(slope + 1.5 * np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 2) / (x @ x)))


def blend(old: float | None, new: float, weight: float) -> float | None:
    """A moving average that starts at its first reading and skips NaN."""
    if np.isnan(new):
        return old
    return new if old is None else (1 - weight) * old + weight * new
