"""Where to run next: the candidates with the largest knowledge gradient (Frazier, Powell and Dayanik, 2009).

That is the loss which a run is expected to save. It has two parts here. A run sharpens the slope at the centre, which
moves the least point by H⁻¹ times the change. And the run's own point may turn out to be better than the centre.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from leadline.optimize.arrays import Flags, Floats, Ints, Random
from leadline.optimize.auto.kriging.model import Curvature, Model
from leadline.optimize.auto.region import CLEARANCE, Region

LONGEST, SHORTEST = 1.3, 0.1  # of the trust region's radius
WIDE = 1.5  # of the model's frame: probes may always go this far, since noise can call for more than a step does
OVER_NOISE, MOST_WIDENING = 4.0, 2.5  # and further, until they rise so many deviations of the noise
SHORT_SHARE = (
    0.15  # of the runs stay near the centre whatever they promise, which shows how the noise depends on height
)
RIVALS = 12  # combinations of choices around whose best runs candidates are drawn
SWITCHING = 0.5  # the share of the candidates that change a choice


@dataclass(frozen=True, slots=True)
class Reach:
    """The range of the probes' lengths, in the model's frame."""

    shortest: float
    longest: float

    @staticmethod
    def around(radius: float, drowned: float, noiseless: bool) -> "Reach":
        """`drowned` is the noise over the height to which the curvature lifts the model's runs."""
        widening = float(np.sqrt(np.clip(OVER_NOISE * drowned, 0.0 if noiseless else 1.0, MOST_WIDENING**2)))
        return Reach(SHORTEST * min(radius, 1.0), max(LONGEST * radius, WIDE * widening))


def scatter(region: Region, centre: Floats, moved: Floats, random: Random) -> Floats:
    """Points that can be simulated near `moved`, which keep clear of the bounds unless the centre is on them."""
    if region.space.inside:
        lowest = centre - (1 - CLEARANCE) * (centre - region.lower)
        highest = centre + (1 - CLEARANCE) * (region.upper - centre)
        moved = np.where(region.space.integer, moved, np.clip(moved, lowest, highest))
    return region.realize(moved, random)


def switched(region: Region, points: Floats, share: float, switchable: Flags, random: Random) -> Floats:
    """A share of the points with one choice drawn anew, and now and then with others too."""
    if not switchable.any():
        return points
    draws = np.where(switchable, random.random_sample(points.shape), np.inf)
    chosen = (draws == draws.min(axis=1, keepdims=True)) | (draws < 0.5 / switchable.sum())
    chosen &= random.random_sample((len(points), 1)) < share
    index = np.floor(random.random_sample(points.shape) * region.space.choices)
    return np.where(chosen, region.from_search(index), points)


def candidates(
    model: Model, region: Region, centre: Floats, reach: Reach, switchable: Flags, count: int, random: Random
) -> Floats:
    """The centre, then points at lengths that are spread over the reach on a log scale."""
    n = len(model.frame.shape)
    moves = random.standard_normal((count, n))
    lengths = reach.longest * (reach.shortest / reach.longest) ** random.random_sample((count, 1)) ** 1.3
    moved = model.frame.moved(centre, moves * lengths / np.linalg.norm(moves, axis=1, keepdims=True))
    moved = switched(region, moved, SWITCHING, switchable, random)
    return np.vstack([centre, scatter(region, centre, moved, random)])


def under_other_choices(model: Model, region: Region, centre: Floats, count: int, random: Random) -> Floats:
    """The most hopeful of many points: anywhere, and around the best run of each combination of choices."""
    runs = model.runs.points[np.argsort(model.mean(model.runs.points), kind="stable")]
    firsts = np.unique(runs[:, ~model.frame.ordered].round(9), axis=0, return_index=True)[1]
    origins = runs[random.choice(np.sort(firsts)[:RIVALS], 2 * count)]
    moves = random.standard_normal((2 * count, len(model.frame.shape))) * random.random_sample((2 * count, 1))
    moved = origins.copy()
    moved[:, model.frame.ordered] += moves @ model.frame.shape.T / np.sqrt(max(len(model.frame.shape), 1))
    moved = switched(region, moved, 0.3, ~model.frame.ordered, random)
    points = np.vstack([scatter(region, origins, moved, random), region.anywhere(count, random, near=centre)])
    points = region.unwrap(points, centre)
    sites = model.frame.sites(points)
    cross = model.prior(sites, model.sites)[0]
    variance = model.prior(sites, sites)[0].diagonal() - np.sum(model.whitened(cross) ** 2, axis=1)
    hope = model.mean(points) - 2 * np.sqrt(np.maximum(variance, 0))
    return points[np.argsort(hope, kind="stable")[: count // 2]]


def unexplored(region: Region, runs: Floats, centre: Floats, held: bool, count: int, random: Random) -> Floats:
    """Points anywhere in the region, each the farthest of a few from the runs so far."""
    points = region.anywhere(6 * count, random, near=centre)
    points = np.where(held & (region.space.choices > 0), centre, points)
    clearance = cdist(points, runs[-300:]).min(axis=1).reshape(count, -1)
    return np.asarray(points[6 * np.arange(count) + clearance.argmax(axis=1)])


def choose(
    model: Model,
    curvature: Curvature,
    points: Floats,
    promise: Floats,
    *,
    seed: int,
    step: float,
    count: int,
    with_centre: bool,
    short_share: float,
    random: Random,
) -> Ints:
    """The best `count` of the candidates, each given those before it. `promise` is each one's chance to be of use.

    The slope is taken across the length of the last `step`, since the next one is likely to be about as long.
    """
    frame, n = model.frame, len(curvature.axes)
    sites, around = (
        frame.sites(points),
        frame.sites(frame.moved(points[0], step * np.vstack([curvature.axes.T] * 2) * np.repeat([1, -1], n)[:, None])),
    )
    cross, seeded = model.prior(sites, model.sites)
    of_loss, of_run = model.whitened(cross), model.whitened(cross + seeded * (model.runs.seeds == seed))
    mean, distance2 = model.mean(points), np.sum((sites.z - sites.z[0]) ** 2, axis=1)
    prior, seeded = model.prior(sites, sites)
    noise = model.noise(mean, distance2 * frame.ordered.all())
    # Each candidate's run covaries with: the other runs, each candidate's lead on the centre, and the slope.
    runs = prior + seeded - of_run @ of_run.T + np.diag(noise + 1e-12 * prior.diagonal())
    leads = prior - of_loss @ of_run.T
    sides = model.prior(around, sites)[0] - model.whitened(model.prior(around, model.sites)[0]) @ of_run.T
    slopes = (sides[:n] - sides[n:]) / (2 * step * np.sqrt(curvature.safe))[:, None]
    covariances, size = np.vstack([runs, leads - leads[0], slopes]), len(points)
    behind, short = np.maximum(mean - mean[0], 0), distance2 <= np.quantile(distance2, 0.4)
    chosen: list[int] = []
    for _ in range(count):
        variance = np.maximum(covariances.diagonal(), 1e-30)
        surprise = np.abs(covariances[size:].diagonal()) / np.sqrt(variance) + 1e-30
        t = -behind / surprise
        value = surprise * (t * ndtr(t) + np.exp(-t * t / 2) / np.sqrt(2 * np.pi))
        value += np.sum(covariances[2 * size :] ** 2, axis=0) / (2 * variance)
        value = (np.nan_to_num(value) + 1e-100) * promise
        if random.random_sample() < short_share:
            value *= np.where(short, 1.0, 1e-6)
        best = 0 if with_centre and not chosen else int(value.argmax())
        chosen.append(best)
        promise = np.where((points == points[best]).all(axis=1), 1e-9 * promise, promise)
        covariances -= np.outer(covariances[:, best], covariances[best] / variance[best])
    return np.array(chosen, np.int64)
