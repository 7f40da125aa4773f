"""The size and shape of the cloud of probes."""

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.auto import design
from leadline.optimize.auto.region import Region, confine
from leadline.optimize.auto.surface.diagnosis import Diagnosis
from leadline.optimize.auto.surface.model import Model
from leadline.optimize.auto.surface.step import Step

# What each kind of error in an odd row counts for, against noise that longer probes would outgrow.
MISFIT_WEIGHT = 2.0
CUBIC_WEIGHT = 0.3  # fitted, so it costs variance but little bias
QUINTIC_WEIGHT = 0.05  # for each pair a parameter: it stands for the bias that no amount of data removes
COUPLED_WEIGHT = 0.007  # longer probes do nothing against this noise

LEAST_POWER = 1.4  # where the loss grows more slowly with distance, longer probes see no more of the slope
RESHAPE = 0.3  # 0.5 would match the Hessian at once, noise and all
SHRINK, GROW, MOST_RESIZE = 0.5, 1.6, 3.0
SHORT_SHARE = 0.3  # of the probes
# Under common random numbers only a very short probe shows whether the noise shrinks with it.
SHORTEST, SHORTEST_COUPLED, LONGEST_SHORT = 0.4, 0.12, 0.8
ROOM_COUPLED, ROOM_CURVED = 0.22, 0.7
ROOM_LEAST = 0.02  # in units: the spread that is allowed even on a bound


def lengths(count: int, resize: float, coupled: bool, random: Random) -> Floats:
    """Most probes are long, for the signal. Some are short, which tells noise from the model's own error.

    Fewer are short while nothing speaks against growing.
    """
    short = SHORT_SHARE / max(1.0, resize)
    rank = (random.permutation(count) + random.random_sample(count)) / count
    shortest = SHORTEST_COUPLED if coupled else SHORTEST
    short_ones = shortest + (LONGEST_SHORT - shortest) * rank / short
    return np.where(rank < short, short_ones, 1 - 0.5 * short * (1 - rank) / (1 - short))


def best_resize(found: Diagnosis, patience: float, pairs_each: float) -> float:
    """The factor on the probes' size that would balance noise against the model's error.

    With `patience` 1, ripples in the loss count as noise, so that wide probes see the bowl beneath them.
    """
    true = found.true_share
    as_noise = true + (1 - true) * patience
    noise = found.steady_noise * as_noise + COUPLED_WEIGHT * found.coupled_noise * true
    misfit = found.misfit + found.steady_noise * (1 - as_noise) + found.coupled_noise * (1 - true)
    error = MISFIT_WEIGHT * misfit + CUBIC_WEIGHT * found.cubic + QUINTIC_WEIGHT * pairs_each * found.quintic
    resize = (noise / (error + 1e-300)) ** (1 / 8)
    if found.growth_power < LEAST_POWER + 0.3 and (true > 0.5 or patience < 0.5):
        resize = min(resize, np.exp(0.4 * (found.growth_power - LEAST_POWER)))
    return float(np.clip(resize, SHRINK, MOST_RESIZE))


def room_share(found: Diagnosis, resize: float, coupled: bool, lopsided: bool) -> float | None:
    """The share of the way to a bound that the spread may take. None while the model holds everywhere."""
    if coupled:
        return ROOM_COUPLED + (found.steady_noise / (found.steady_noise + found.coupled_noise)) ** 2
    unexplained = found.cubic + found.misfit + (1 - found.true_share) * (found.steady_noise + found.coupled_noise)
    return (
        ROOM_CURVED
        if (lopsided and resize < MOST_RESIZE) or (unexplained > 1e-4 and (found.true_share < 0.75 or resize < 1.1))
        else None
    )


def reshape(model: Model, step: Step, resize: float, pace: float) -> Floats:
    """A shape closer to the inverse square root of the Hessian, along which all probes climb equally."""
    values, axes = np.linalg.eigh(model.smooth.matrix(model.smooth.safe) + (step.walls.T * step.pressure) @ step.walls)
    return model.frame.shape @ design.stretch(values, axes, resize, RESHAPE, pace, most=GROW)


def allowed(shape: Floats, region: Region, iterate: Floats, room: float | None = None) -> Floats:
    """The nearest shape whose spreads the region allows."""
    widest = region.widest(iterate)
    if room:
        widest = np.minimum(widest, room * region.wary_room(iterate) + ROOM_LEAST)
    return confine(shape, region.narrowest(iterate), widest)
