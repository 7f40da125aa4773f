"""Chooses `a` and `c` from the noise, slope and curvature that one inner loop measures around the start."""

import math
from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, draw_seeds, length
from leadline.optimize.method import Breakdown, Loop, Turn
from leadline.optimize.options import Gains
from leadline.optimize.published.directions import Bernoulli
from leadline.optimize.published.estimators import Estimator
from leadline.optimize.published.frame import Frame
from leadline.optimize.published.gains import Schedule, schedule

GROUP = 4  # evaluations a direction: a near and a far mirrored pair, all with one seed
# The near pair shows the noise. One point run twice would not: many simulators repeat themselves for the same seed,
# and yet give quite different values at the slightest change of a parameter.
NEAR = 0.02
LARGEST_SIZE = 0.5
MAX_ATTEMPTS = 8


@dataclass(frozen=True, slots=True)
class Survey:
    """The loss around the start, in the gains' coordinates."""

    noise: float  # deviation between values that share a seed
    spread: float  # deviation between values that do not
    slope: float  # the gradient's length, with its noise
    trace: float  # the Hessian's, on the high side
    level: float


def plan(frame: Frame, x: Floats, share: float, turn: Turn, most: int, cost: int) -> Loop:
    """Takes 5% of the budget, up to 12 directions; more to keep workers busy, up to 15%.

    `most` bounds the loop, and a direction costs `cost` evaluations.
    """
    wanted = max(min(turn.remaining // 20, 12 * GROUP), min(turn.parallelism or 0, turn.remaining * 3 // 20), 2 * GROUP)
    count = max(1, min(wanted, most) // cost)
    centre, widths = frame.fit(x, share / frame.share, 1.0)
    ahead = Bernoulli(len(x)).draw(count, turn.random) * widths
    near = NEAR * ahead * ~frame.space.integer
    offsets = np.stack([near, -near, ahead, -ahead], axis=1).reshape(-1, len(x))
    _, points = frame.space.around(centre, offsets, turn.random)
    return Loop(points, draw_seeds(turn.random, count).repeat(GROUP), "calibration")


def read(frame: Frame, loop: Loop, values: Floats) -> Survey | None:
    """None if no direction survived, or the values overflow."""
    first, second, plus, minus = (values[i::GROUP] for i in range(GROUP))
    offsets = (loop.points[2::GROUP] - loop.points[3::GROUP]) / (2 * frame.unit)
    size = _rms(offsets)
    unexplained = first - second - NEAR * (plus - minus)
    if values.ndim == 1:
        centres = np.fmin(first, second) / 2 + np.fmax(first, second) / 2  # one of the two will do
        slopes, bends = (plus - minus) / (2 * size), ((plus - centres) + (minus - centres)) / size / size
        noise, level = min(_rms(first - second), _rms(unexplained)) / math.sqrt(2), _mean(centres)
        spread = max(_rms(centres - level), noise)
        slope = _rms(slopes)
    else:
        # The simulator gives gradients. Their noise is taken over a probe's length, to compare with that of values.
        bends = np.vecdot((plus - minus) * frame.unit, offsets) / (2 * size) / size
        noise = spread = _rms(unexplained * frame.unit) * size
        slope, level = _rms(values * frame.unit) * math.sqrt(values.shape[1]), 0.0
    measured = int(np.isfinite(bends).sum())
    if not measured:
        return None
    mean = _mean(bends)
    # One standard error more, since too high a curvature only slows the run and too low a one unsettles it.
    trace = abs(mean) + max(_rms(bends - mean), 2 * noise / size / size) / math.sqrt(measured)
    return Survey(noise, spread, slope, trace, level) if max(spread, slope, trace) < 1e290 else None


def next_size(survey: Survey | None, share: float, attempts: int) -> float | None:
    """The size to try next: smaller if the probes failed, larger if the loss was flat. None if this one served."""
    if survey is None and attempts >= MAX_ATTEMPTS:
        raise Breakdown(
            "Calibration got no usable values around the start. Start where the simulator works and its values "
            "do not overflow, or give the gains `a` and `c`."
        )
    if survey is None:
        return share / 2
    if survey.slope or survey.trace or share >= LARGEST_SIZE or attempts >= MAX_ATTEMPTS:
        return None
    return min(2.5 * share, LARGEST_SIZE)


def stiffness(frame: Frame, survey: Survey) -> float:
    """The trace; or where the loss is straight, one that would put the optimum a few ranges away."""
    trace = max(survey.trace, survey.slope * frame.share / 4)
    return trace if 1e-270 < trace < math.inf else 1.0


def first_order(frame: Frame, survey: Survey, gains: Gains, estimator: Estimator) -> Schedule:
    trace, n = stiffness(frame, survey), frame.space.dimension
    noise = survey.spread if estimator.absolute else survey.noise
    # Large enough that the curvature shows above the noise, since a larger one would add bias for little gain.
    share = _clip(
        3 * math.sqrt(noise / trace) * frame.share, max(0.1 if estimator.absolute else 0.01, _notch(frame)), 0.2
    )
    entry = 1.0 if estimator.complete and estimator.scheme.m2 < 1 else math.sqrt(estimator.scheme.m2)
    c = gains.c or share / frame.share / entry
    # A step along one direction is stable below 2/(trace + the largest eigenvalue), a full one below 2/eigenvalue.
    step = min(2.0, (n + 1) / 2) / trace if estimator.complete else 0.7 / trace
    if survey.slope:
        stride = 0.2 * math.sqrt(n) if estimator.complete else 0.1
        # With one measurement, the change that a step makes in the loss is noise in the next estimate.
        step = min(step, (0.4 * c * entry if estimator.absolute else stride / frame.share) / survey.slope)
    return _completed(gains, step, c)


def second_order(frame: Frame, survey: Survey, gains: Gains, estimator: Estimator, *, diagonal: bool) -> Schedule:
    trace, n = stiffness(frame, survey), frame.space.dimension
    share = _clip(
        4 * math.sqrt(n * survey.noise / trace) * frame.share, max(0.02, _notch(frame) * estimator.reach), 0.3
    )
    c = gains.c or share / frame.share / estimator.reach
    if not estimator.complete:
        # Stable below 2/trace(Υ⁻¹H). That trace tends to N, and the floor under Υ keeps it near √k until then.
        step = 0.7 / _clip(math.sqrt(2 * (gains.A or 0.0)), 1.0, n)
    else:
        step = min(1.0, 2.5 / n) if diagonal else 1.0  # a diagonal can understate the curvature N times
        step *= 0.5 if estimator.measures == "gradient" else 1.0
    return _completed(gains, step, c)


def _notch(frame: Frame) -> float:
    """The coarsest integer's step, as a share of its range. Beside it, a far smaller probe's effect would drown."""
    return float(np.max(frame.space.spacing(frame.space.start) / frame.extent))


def _completed(gains: Gains, first_step: float, c: float) -> Schedule:
    a = first_step * (1 + (gains.A or 0.0)) ** (gains.alpha or 0.0) if gains.a is None else gains.a
    completed = schedule(gains.model_copy(update={"a": a, "c": c}))
    assert completed is not None
    return completed


def _rms(numbers: Floats) -> float:
    finite = numbers[np.isfinite(numbers)]
    return length(finite / math.sqrt(len(finite))) if len(finite) else 0.0


def _mean(numbers: Floats) -> float:
    finite = numbers[np.isfinite(numbers)]
    return float(np.sum(finite / len(finite)))


def _clip(number: float, low: float, high: float) -> float:
    return min(max(number, low), high)
