"""Where the two sides of a duel play, and how wide the probes are."""

import numpy as np

from leadline.optimize.arrays import Floats, Random
from leadline.optimize.auto.duels.evidence import Terms
from leadline.optimize.auto.duels.posterior import Posterior
from leadline.optimize.problem.space import Space

# Each parameter draws its offsets on the two sides by itself, in widths and with these chances. A mirrored pair tells
# most of the slope, an uneven one shows the curvature, and a narrow one shows whether the wide one is biased.
OFFSETS = np.array([[1.0, -1.0], [1.0, 0.0], [0.0, -1.0], [0.5, -0.5]])
CHANCES = np.array([0.65, 0.125, 0.125, 0.1])
EVEN_CHOICES = 0.2  # the share of the sides that draw a choice regardless of its odds

SPREADS_A_LENGTH = 20  # engine testers make the first probes a twentieth of the range
FIRST_WIDTH = 0.25  # of a length
WIDEST = 0.5  # of the scale
WIDEST_PERIODIC = 0.2  # of the period, beyond which no cubic resembles a wave
GROWTH = 1.5  # the most that a width changes from one loop to the next
BLIND_GROWTH = 2.25  # its growth while nothing shows
HIGHEST = 40.0  # the loss at a probe, in standard errors of the mean of all duels
NARROWEST = 1e-9  # of the parameter's size


def lengths(space: Space) -> Floats:
    """The distances over which the parameters are taken to matter alike."""
    bounded = np.isfinite(space.upper - space.lower) | (space.period > 0)
    given = np.minimum(SPREADS_A_LENGTH * space.spread, np.where(bounded, space.scale, np.inf))
    return np.where(np.isnan(given), space.scale, given)


def first_widths(space: Space, terms: Terms, centre: Floats) -> Floats:
    wanted = np.where(np.isnan(space.spread), FIRST_WIDTH * space.scale, space.spread)
    return allowed(space, terms, centre, wanted[terms.ordered])


def next_widths(terms: Terms, posterior: Posterior, step: Floats, duels: float) -> Floats:
    """As multiples of the present ones, for a search that will have had this many duels.

    With K duels of variance σ² at width w, the slope's noise costs σ²/(16Khw²) of loss, and the cube's bias t²w⁴/(4h).
    Their sum is least at w⁶ = σ²/(8Kt²). Two things overrule that. The loss at a probe must stay low enough for a
    polynomial to hold, and the probes must reach as far as the optimum seems to be. While no curvature
    shows at all, they are too narrow to tell anything.
    """
    if posterior.blind:
        return np.full(len(step), BLIND_GROWTH)
    error = posterior.noise / duels
    cubes = posterior.mean[terms.cubes] ** 2 + np.diag(posterior.covariance)[terms.cubes]
    balanced = (error / (8 * cubes)) ** (1 / 6)
    modest = np.sqrt(HIGHEST * np.sqrt(error) / posterior.mean[terms.squares])
    wanted: Floats = np.maximum(np.minimum(balanced, modest), GROWTH * np.abs(step))
    return np.clip(wanted, 1 / GROWTH, GROWTH)


def allowed(space: Space, terms: Terms, centre: Floats, widths: Floats) -> Floats:
    bounded = np.isfinite(space.upper - space.lower)
    unbounded = np.maximum(WIDEST * np.maximum(space.scale, lengths(space)), np.abs(centre - space.start))
    most = np.where(
        space.period > 0, WIDEST_PERIODIC * space.period, np.where(bounded, WIDEST * space.scale, unbounded)
    )
    least = np.maximum(space.spacing(centre), NARROWEST * np.maximum(np.abs(centre), NARROWEST * space.scale))
    return np.maximum(np.minimum(widths, most[terms.ordered]), least[terms.ordered])


def draw(
    space: Space, terms: Terms, centre: Floats, widths: Floats, odds: Floats, count: int, random: Random
) -> tuple[Floats, Floats]:
    """The two sides of `count` duels. `odds` has the chances of all choices, in the order of their terms."""
    patterns = np.concatenate([OFFSETS, OFFSETS[:, ::-1]])
    picks = random.choice(len(patterns), (count, len(widths)), p=np.tile(CHANCES, 2) / 2)
    sides = np.tile(centre, (2, count, 1))
    sides[:, :, terms.ordered] += patterns.T[:, picks] * widths
    for i, at in terms.effects_of.items():
        chances = odds[at.start - terms.effects.start : at.stop - terms.effects.start]
        chances = (1 - EVEN_CHOICES) * chances + EVEN_CHOICES / len(chances)
        sides[:, :, i] = random.choice(terms.options[i], (2, count), p=chances / chances.sum())
    return space.realize(sides[0], random), space.realize(sides[1], random)
