"""Measures the recommendation on fresh seeds when the search is over, and the start on some of the same seeds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints, Random, draw_seeds
from leadline.optimize.method import Loop, Measurements

PHASE = "validation"


@dataclass(frozen=True, slots=True)
class Validation:
    """The runs that measure one recommendation, in the order in which they were handed out."""

    point: Floats  # the recommendation, in the user's units
    results: Floats  # as the simulator gave them; NaN is a failure
    seeds: Ints
    at_start: Flags  # the runs that went to the start instead
    spent: int  # evaluations, with any that were excluded since


def runs_due(reserve: int, done: int, available: int, *, use_leftover: bool) -> int:
    """How many validation runs to add to those `done`.

    A search seldom ends exactly on its budget. What it leaves goes to the validation, unless that would double it.
    """
    total = done + available
    leftover = total - max(reserve, done)
    goal = 2 * reserve if use_leftover and leftover <= reserve else reserve
    return max(min(goal, total) - done, 0)


def plan(best: Floats, start: Floats, count: int, random: Random) -> Loop:
    """A third of the runs go to the start: enough to tell the two apart, while the value's interval stays narrow.

    Each of them lies between two runs at the recommendation, and shares its seed with the one before it and the one
    after it by turns. So a steady drift of the simulator cancels, both in the two means and in the pairs.
    """
    pairs = 0 if np.array_equal(best, start) else max(count // 3, 2 if count >= 5 else 0)
    seeds = draw_seeds(random, count - pairs)
    pair, spare = np.arange(pairs), np.arange(count - 2 * pairs)
    side = np.where(pair % 2, 1, -1)
    places = np.concatenate([3 * pair + side, 3 * spare + np.where(spare % 2, -1, 1), 3 * pair])
    order = np.argsort(places, kind="stable")
    points = np.repeat([best, start], [count - pairs, pairs], axis=0)
    return Loop(points[order], np.concatenate([seeds, seeds[:pairs]])[order], PHASE)


def plan_duels(best: Floats, start: Floats, count: int, random: Random) -> Loop:
    return Loop(np.tile(best, (count, 1)), draw_seeds(random, count), PHASE, versus=np.tile(start, (count, 1)))


def add(earlier: Validation | None, loop: Loop, results: Floats) -> Validation:
    point = loop.points[0]
    new = Validation(point.copy(), results, loop.seeds, (loop.points != point).any(axis=1), len(results))
    if earlier is None:
        return new
    return replace(
        new,
        results=np.concatenate([earlier.results, new.results]),
        seeds=np.concatenate([earlier.seeds, new.seeds]),
        at_start=np.concatenate([earlier.at_start, new.at_start]),
        spent=earlier.spent + new.spent,
    )


def rows_of(table: Measurements, validating: Flags, point: Floats, start: Floats) -> Flags:
    """The rows of a table that validated this point. `validating` marks those of all validation loops."""
    at_point: Flags = validating & (table.points == point).all(axis=1)
    if not at_point.any():
        return at_point
    # A validation is an unbroken stretch of the table, so the start's runs in it are known by their place.
    at_start = validating & (table.points == start).all(axis=1)
    stretch = np.cumsum(~(at_point | at_start))
    rows: Flags = at_point | (at_start & np.isin(stretch, stretch[at_point]))
    return rows


def from_table(table: Measurements, point: Floats, spent: int) -> Validation:
    return Validation(point, table.values, table.seeds, (table.points != point).any(axis=1), spent)


def from_first_format(saved: Mapping[str, Any], point: Floats, sign: float) -> Validation:
    """Release 1.0 saved two lists of losses, paired by their place. It ran the start last."""
    at_best, at_start = saved["at_best"], saved["at_start"]
    paired = np.flatnonzero(np.isfinite(at_start))
    results = sign * np.concatenate([at_best, at_start[paired]])
    seeds = np.concatenate([np.arange(len(at_best)), paired])
    return Validation(point, results, seeds, np.arange(len(results)) >= len(at_best), saved["spent"])
