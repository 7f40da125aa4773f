"""The model is a local one, so older duels lose weight as the centre moves and as the probes narrow."""

import math

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.duels.evidence import Evidence, Terms
from leadline.optimize.auto.duels.posterior import Posterior, enough

# The logarithm of the weight that is lost by a step of one width, and by narrowing the probes e times.
BY_MOVE, BY_NARROWING = 2.0, 4.0
# Forgetting pays only where the model's errors could show. It sets in as the slopes and curvatures come to stand this
# many standard errors clear of the noise. Before that, it would add to the noise that moves the centre.
CLEAR_SIGNAL = 5.0
QUIETER = 0.6  # new duels with less than this share of the fitted noise show that it is the misfit of older ones
FEWEST_KEPT = 1.5  # duels, for each that one loop lacks to determine the model


def share_kept(
    terms: Terms, evidence: Evidence, fitted: Posterior, step: Floats, widths: Floats, latest: Floats
) -> float:
    """After this step, in widths, and at these new widths. `latest` are the values of the last loop."""
    count = max(len(step), 1)
    narrowing = np.maximum(np.log(evidence.widths / widths), 0.0)
    lost = float((BY_MOVE * step**2 + BY_NARROWING * narrowing).sum()) / count
    signal = float(np.sum(fitted.mean[: terms.squares.stop] ** 2)) / count
    kept = math.exp(-lost * signal / (signal + CLEAR_SIGNAL**2 * fitted.noise / evidence.count))
    if len(latest):
        quiet = float(np.mean((latest / evidence.unit) ** 2)) / fitted.noise
        by_chance = math.exp(-3 * math.sqrt(2 / len(latest)))  # three standard errors of a variance's logarithm
        if 0 < quiet < min(QUIETER, by_chance):
            kept = quiet * math.exp(-lost)
    return max(kept, min(FEWEST_KEPT * (enough(terms) - len(latest)) / evidence.count, 1.0))
