"""The slopes of every output, by Bayesian regression on one design.

A priori each slope of an output is zero, or else normal. The share of zeros and the spread of the rest are learnt from
the runs. Where an output depends on few parameters, this finds its slopes from fewer runs than there are parameters,
and where it depends on all, it is ridge regression. The posterior is found by vector approximate message passing,
which alternates between a normal prior that allows for the design, and the true prior applied to each slope alone.
"""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats

SPARSE_FROM = 8  # parameters; among fewer, the share of zeros cannot be learnt
FEW_PASSES, MANY_PASSES = 2, 8  # with more rows than parameters, and with fewer
DAMPING = 0.8  # the weight of a new message
LEAST_POWER = 0.05  # the slopes' mean square, relative to their errors
POOLED = 8  # the other outputs say as much of an output's share of zeros as this many of its own slopes
CERTAIN = 100.0  # a log likelihood ratio beyond which nothing changes
ALIKE_FROM = 200  # parameters; so many are all measured about equally well
BLOCK = 2**16  # slopes that are worked on together, which fit the processor's cache
TINY = 1e-140  # keeps an output that never changes from dividing by zero


@dataclass(frozen=True, slots=True)
class Design:
    """The singular value decomposition U·diag(s)·Vᵀ of offsets whose errors are independent and equal."""

    left: Floats
    singular: Floats
    right: Floats  # one column a direction
    overlaps: Floats  # the squares of `right`, or with many parameters, their mean in one row
    rows: int  # degrees of freedom, once the level is taken out

    @classmethod
    def of(cls, offsets: Floats) -> "Design":
        left, singular, right = np.linalg.svd(offsets, full_matrices=False)
        rank = min(int(np.sum(singular > 1e-10 * singular[0])), len(offsets) - 1)
        right = right[:rank].T
        overlaps = right**2 if len(right) < ALIKE_FROM else np.full((1, rank), 1 / len(right))
        return cls(left[:, :rank], singular[:rank], right, overlaps, len(offsets) - 1)


@dataclass(frozen=True, slots=True)
class Slopes:
    """The posterior, with a column or an entry for each output."""

    mean: Floats
    scale: Floats  # the factor on the variance of the errors
    ratio: Floats  # the variance of the slopes' normal prior, over `scale`

    def unexplained(self, design: Design) -> Floats:
        """For each of the design's directions, the share of the prior variance that remains."""
        return 1 / (1 + design.singular[:, None] ** 2 * self.ratio)

    def covariance(self, design: Design, weights: Floats) -> Floats:
        """Of an output's slopes, in multiples of its `scale`, averaged over the outputs with these weights."""
        right, prior = design.right, weights * self.ratio
        inside = (right * (self.unexplained(design) @ prior)) @ right.T
        if right.shape[1] == len(right):
            return inside
        return np.asarray(inside + prior.sum() * ((1 + 1e-12) * np.eye(len(right)) - right @ right.T))


def regress(design: Design, values: Floats) -> Slopes:
    size, count = len(design.right), values.shape[1]
    if not len(design.singular):
        scale = np.sum(values**2, axis=0) / max(design.rows, 1) + TINY
        return Slopes(np.zeros((size, count)), scale, np.ones(count))
    blocks = [_regress(design, each) for each in np.array_split(values, -(-count * size // BLOCK), axis=1)]
    return Slopes(*(np.concatenate(each, axis=-1) for each in zip(*blocks, strict=True)))


def _regress(design: Design, values: Floats) -> tuple[Floats, Floats, Floats]:
    right, singular, size = design.right, design.singular[:, None], len(design.right)
    along = design.left.T @ values
    beside = np.sum((values - design.left @ along) ** 2, axis=0)
    passes = 0 if min(size, design.rows) < SPARSE_FROM else MANY_PASSES if design.rows < 1.5 * size else FEW_PASSES
    prior, share = np.zeros((size, values.shape[1])), np.full(values.shape[1], min(0.5, 0.2 * design.rows / size))
    surprise, overlaps = along, design.overlaps
    unmeasured = np.maximum(1 - overlaps.sum(axis=1, keepdims=True) - 1e-12, 0)
    for done in range(passes + 1):
        ratio, scale = _variances(design, surprise, beside)
        unexplained = 1 / (1 + singular**2 * ratio)
        explained = singular**2 * ratio * unexplained
        change = right @ (explained * surprise / singular)
        if done == passes:
            break
        # What the runs alone say of each slope: an estimate without the prior's pull, and its variance.
        known = np.clip(overlaps @ explained, 1e-9, 1.0)
        errors = ratio * scale * (overlaps @ unexplained + unmeasured) / known + TINY
        message, share = _sparse_prior(prior + change / known, errors, share, 2 if passes == FEW_PASSES else 1)
        prior += DAMPING * (message - prior)
        surprise = along - singular * (right.T @ prior)
    return prior + change, scale, ratio


def _variances(design: Design, surprise: Floats, beside: Floats) -> tuple[Floats, Floats]:
    """Each output's `ratio` and `scale`. The ratios are averaged over a grid, under a prior that the outputs share."""
    squares = design.singular**2
    grid = np.arange(np.log(0.01 / squares[0]), np.log(max(1e12 / np.median(squares), 1e6 / squares[-1])), 1.0)
    spreads = 1 + np.exp(grid)[:, None] * squares
    sums = (1 / spreads) @ surprise**2 + beside + TINY
    evidence = -0.5 * (design.rows * np.log(sums) + np.log(spreads).sum(axis=1)[:, None])
    odds = np.exp(evidence - evidence.max(axis=0))
    odds *= (odds / odds.sum(axis=0)).mean(axis=1, keepdims=True)
    ratio = np.exp(grid @ odds / odds.sum(axis=0))
    return ratio, (np.sum(surprise**2 / (1 + squares[:, None] * ratio), axis=0) + beside) / design.rows + TINY


def _sparse_prior(estimates: Floats, errors: Floats, share: Floats, rounds: int) -> tuple[Floats, Floats]:
    """The mean of the normal prior that stands in for the sparse one, and the new share of slopes that are not zero.

    `errors` are the estimates' variances, in one row if all slopes of an output have the same.
    """
    size, weights = len(estimates), 1 / (errors + np.median(errors, axis=0))
    weights /= weights.mean(axis=0)
    typical, squares = np.mean(weights * errors, axis=0), estimates**2
    power = np.maximum(np.mean(weights * squares, axis=0) - typical, LEAST_POWER * typical)
    for _ in range(rounds):
        gain = 1 / (1 + errors * (share / power))
        # Single precision is enough for a probability, and halves the cost.
        evidence = np.minimum(squares * (gain / errors / 2), CERTAIN).astype(np.float32)
        against = np.log((1 - share) / share) + 0.5 * np.log1p(np.minimum(power / share / errors, 1e20))
        chance = 1 / (1 + np.exp(np.maximum(against.astype(np.float32) - evidence, -CERTAIN / 2)))
        found = chance.mean(axis=0, dtype=float)
        share = np.clip((size * found + POOLED * found.mean()) / (size + POOLED), 0.5 / size, 0.999)
    pull = np.minimum(np.mean(gain * (chance * (1 + 2 * (1 - chance) * evidence)), axis=0), 0.95)
    return (chance * (gain / (1 - pull)) - pull / (1 - pull)) * estimates, share
