"""The size and shape of the cloud of probes."""

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.auto.fit import Model
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.step import Curvature

W_MISFIT = 2.0
W_CUBIC = 0.1
W_QUINTIC = 0.05
W_COUPLED = 0.02
RESHAPE = 0.3
GROW = 1.4
SHRINK = 0.5
INNER = 0.3
PATIENCE = 0.4


def directions(count: int, n: int, random: Random) -> Floats:
    """Rows from random orthogonal bases, with entries of size 1."""
    bases = np.linalg.qr(random.standard_normal((-(-count // n), n, n)))[0]
    return np.sqrt(n) * bases.transpose(0, 2, 1).reshape(-1, n)[:count]


def lengths(count: int, random: Random) -> Floats:
    """Most probes are long, for the signal. Some are short, which tells noise from the model's own error."""
    rank = (random.permutation(count) + random.random_sample(count)) / count
    return np.where(rank < INNER, 0.4 + 0.4 * rank / INNER, 0.85 + 0.15 * (rank - INNER) / (1 - INNER))


def best_resize(model: Model, progress: float, pairs: float) -> float:
    """The factor on the probes' size that would balance noise against the model's error."""
    true = min(1.0, 2.5 * model.true_share)
    patience = float(np.clip((PATIENCE - progress) / 0.15, 0, 1))
    counted = true + (1 - true) * patience
    allowed = model.noise * counted + W_COUPLED * model.coupled_noise * true
    error = W_MISFIT * (model.misfit + model.noise * (1 - counted) + model.coupled_noise * (1 - true))
    error += W_CUBIC * model.cubic + W_QUINTIC * model.quintic * pairs / len(model.frame.centre)
    return float(np.clip((allowed / (error + 1e-300)) ** (1 / 8), SHRINK, GROW))


def reshape(model: Model, curvature: Curvature, region: Region, iterate: Floats, pace: float) -> Floats:
    """A shape closer to the inverse square root of the Hessian, along which all probes climb equally."""
    frame, n = model.frame, len(iterate)
    slope = model.value_and_slope(frame.local(iterate))[1] @ frame.inverse * frame.spread
    close = 0.3 * frame.spread
    pressed = ((iterate - region.lower < close) & (slope > 0)) | ((region.upper - iterate < close) & (slope < 0))
    walls = frame.forms[n : 2 * n][pressed]
    values, axes = np.linalg.eigh(curvature.matrix(curvature.safe) + (walls.T * np.abs(slope[pressed])) @ walls)
    values = np.maximum(values, 1e-12 * values[-1])
    level = np.average(np.log(values), weights=values / (values + 0.3 * values.mean()))
    stretch = np.clip(np.exp(RESHAPE * (level - np.log(values))), 0.5, 1.5) ** pace
    return frame.shape @ (axes * stretch) @ axes.T


def confine(shape: Floats, region: Region, iterate: Floats) -> Floats:
    """The nearest shape whose spreads the region allows. Narrowing keeps the direction of a valley."""
    shape, widest = shape.copy(), region.widest(iterate)
    for i in np.flatnonzero(np.linalg.norm(shape, axis=1) > widest):
        spread = np.linalg.norm(shape[i])
        if spread > widest[i]:
            normal = shape[i] / spread
            shape -= (1 - widest[i] / spread) * np.outer(shape @ normal, normal)
    spread = np.linalg.norm(shape, axis=1)
    wanted = np.maximum(spread, region.narrowest(iterate))
    rows = shape / wanted[:, None]
    correlation = rows @ rows.T
    np.fill_diagonal(correlation, 1.0)
    values, axes = np.linalg.eigh(correlation)
    return wanted[:, None] * ((axes * np.sqrt(np.maximum(values, 1e-8))) @ axes.T)
