"""Lays out one loop: runs of the centre, and mirrored pairs around it."""

import numpy as np

from leadline.optimize.arrays import Floats, Random, draw_seeds
from leadline.optimize.auto.constrained.design import directions
from leadline.optimize.auto.constrained.state import State
from leadline.optimize.auto.constrained.step import within_reach
from leadline.optimize.method import Loop, Turn
from leadline.optimize.problem.space import Space

GROWTH = 8  # under noise a loop is this part of all the runs before it, since fewer would hardly change the model
LONGEST = 4000  # runs in a loop
PAIRS = (5, 60)  # distinct ones in a long loop: one for each parameter, within these limits. The rest are repeats.
EXPLORING = 0.4  # the share of the budget in which all choices are tried, on wide probes
NARROW = 0.35  # of the spread: without noise, probes need not be as wide as the step that they prepare
RIVALS_SHARE = 0.5  # the most pairs that go to other choices


def loop_size(state: State, dimension: int) -> int:
    """The first loop measures every slope. A later one adds about one run for each parameter."""
    if not state.runs:
        return 2 * min(dimension, PAIRS[1]) + 2
    noisy = (state.traits.noisy | state.traits.binary).any()
    return max(
        2 * min(dimension // 2, PAIRS[1]) + (3 if noisy or dimension < 2 else 1),
        min(state.runs // (GROWTH if noisy else 4 * GROWTH), LONGEST),
    )


def plan(space: Space, state: State, turn: Turn, most: int) -> Loop:
    random, budget = turn.random, turn.spent + turn.remaining
    size = min(loop_size(state, space.dimension), max(budget // 4, 4))
    size = max(size, (turn.parallelism or 1) // 2)
    size = min(turn.remaining if turn.remaining < 1.5 * size else size, most)
    # Now and then the centre is run twice in any case, which shows whether an output has noise.
    least = 2 if turn.index in (0, 1, 4, 16) else 1
    size = min(size + least - 1, turn.remaining, most) if state.runs else size
    centres = max(round(state.centre_share * size), least)
    pairs = min(max(size - centres, 0) // 2, int(np.clip(space.dimension, *PAIRS)))
    repeats = (size - centres) // (2 * pairs) if pairs else 0
    pairs = (size - centres) // (2 * repeats) if pairs else 0
    centres = size - 2 * pairs * repeats
    exploring = bool(space.choices.any()) and turn.spent < EXPLORING * budget
    plus, minus = _pairs(space, state, pairs, random, exploring=exploring)
    seeds = draw_seeds(random, 2 * pairs * repeats).reshape(repeats, 2, pairs)
    if state.shares_seeds:
        seeds[:, 1] = seeds[:, 0]
    points = np.vstack([np.tile(state.centre, (centres, 1)), np.tile(np.vstack([plus, minus]), (repeats, 1))])
    memo = {"centre": state.centre, "lag": turn.open_loops, "exploring": exploring}
    return Loop(points, np.append(draw_seeds(random, centres), seeds), memo=memo)


def _pairs(space: Space, state: State, count: int, random: Random, *, exploring: bool) -> tuple[Floats, Floats]:
    ordered, middles = space.choices == 0, np.tile(state.centre, (count, 1))
    if not count:
        return middles, middles
    offsets = np.zeros_like(middles)
    offsets[:, ordered] = directions(count, int(ordered.sum()), random) * state.spread[ordered]
    if state.sites.counts.any() and not (state.traits.noisy | state.traits.binary).any() and not exploring:
        offsets *= NARROW
    # A pair's integers differ by at least 1, so an offset of less than half of that is made only now and then.
    offsets *= 2 * np.abs(offsets) >= space.spacing(state.centre) * random.random_sample(offsets.shape)
    if state.rivals:
        chances = state.rivals.chances + exploring / len(state.rivals.chances)
        share = min(float(chances.sum()), RIVALS_SHARE) if ordered.any() else 1.0
        taken = random.random_sample(count) < share
        middles[taken] = state.rivals.points[random.choice(len(chances), taken.sum(), p=chances / chances.sum())]
    if not ordered.any():  # a pair would be one point twice, so its second side changes about one more choice
        drawn = np.floor(random.random_sample(middles.shape) * space.choices)
        return middles, np.where(random.random_sample(middles.shape) * space.dimension < 1.5, drawn, middles)
    plus, minus = space.mirror(middles, offsets, random)
    lowest, highest = within_reach(space, middles, state.spread)
    return np.clip(plus, lowest, highest), np.clip(minus, lowest, highest)
