"""The processes of all columns together: the loss, each limit, and the chance of a failure once a run has failed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.auto.constrained import process
from leadline.optimize.auto.constrained.links import Link, Log, Logit
from leadline.optimize.auto.constrained.process import CROSS, FAR, LENGTHS, POWERS, Basis, Process
from leadline.optimize.auto.constrained.sites import Sites
from leadline.optimize.problem.space import Space

FAILURE = Logit(-0.4, 1.0)  # the search stays where fewer than this share of the runs fail
CHOICE_DISTANCE = 1.0  # between two choices, in widths of the probes
NUDGE = 0.1  # of a finite difference, in widths of the probes
WIDE_RATIO = 2.0  # the logarithm is tried on a column whose values differ by this factor
_LINKS = (Link, Log, Logit)


class Chart:
    """Coordinates z around a centre, in which a usual probe has length 1. Each choice has an axis of its own."""

    def __init__(self, space: Space, centre: Floats, spread: Floats) -> None:
        self.space, self.centre, self.spread = space, centre, spread
        self.ordered = np.flatnonzero(space.choices == 0)
        self.unit: Floats = spread * np.sqrt(max(len(self.ordered), 1))
        self.width = float(np.sqrt(np.mean((spread / space.scale) ** 2)))
        self._owners = np.repeat(np.arange(space.dimension), space.choices)
        self._indices = np.concatenate([np.arange(count) for count in space.choices.tolist()])
        self.size = len(self.ordered) + len(self._owners)

    def at(self, points: Floats) -> Floats:
        z = ((self.space.unwrap(points, self.centre) - self.centre) / self.unit)[:, self.ordered]
        if not len(self._owners):
            return z
        chosen = 1.0 * (points[:, self._owners] == self._indices) - (self.centre[self._owners] == self._indices)
        return np.hstack([z, chosen * (CHOICE_DISTANCE / np.sqrt(2))])

    def distances(self, points: Floats) -> Floats:
        distances: Floats = np.sqrt((self.at(points) ** 2).sum(axis=1))
        return distances


@dataclass(frozen=True, slots=True)
class Traits:
    """What all runs so far show of each column. Its measured part is (column − origin)/factor."""

    noisy: Flags  # two runs of one point have differed
    binary: Flags  # the measured part was always 0 or 1
    positive: Flags  # it was never negative

    def after(self, links: Sequence[Link], values: Floats, sites: Sites) -> "Traits":
        origins, factors = np.array([[each.origin, each.factor] for each in links]).T
        measured = (values[np.isfinite(values).all(axis=1)] - origins) / factors
        rounding = 1e-15 * np.abs(origins / factors)
        return Traits(
            self.noisy | (sites.scatter > 0).any(axis=0),
            self.binary & ((np.abs(measured) <= rounding) | (np.abs(measured - 1) <= rounding + 1e-15)).all(axis=0),
            self.positive & (measured >= -rounding).all(axis=0),
        )


class Model:
    """All values are latent, and limits are met below `thresholds`. Points are in the chart's coordinates."""

    def __init__(self, chart: Chart, sites: Sites, links: Sequence[Link], traits: Traits, learned: Floats) -> None:
        self.chart, self.learned, self.limits = chart, learned.copy(), len(links) - 1
        self.sites, self.fails = sites, bool(sites.failures.any())
        self._basis = basis = Basis(chart.at(sites.points), sites.groups, chart.width)
        self.processes = [self._fit(k, sites, link, traits) for k, link in enumerate(links)]
        self.noisy = traits.noisy | traits.binary
        self.flat = np.ptp(sites.means[sites.counts > 0], axis=0) == 0  # the columns that have shown one value only
        if self.fails:
            runs = sites.counts + sites.failures
            rate = FAILURE.origin + sites.failures / runs
            self.processes.append(process.fit(basis, FAILURE, rate, runs, 0 * runs, learned[-1, 0], noisy=True))
            self.learned[-1, 0], self.noisy = self.processes[-1].learned, np.append(self.noisy, True)
        self.thresholds = np.array([each.link.latent(np.zeros(1))[0] for each in self.processes[1:]])
        weights = np.array([each.weights for each in self.processes])
        self._level = np.array([each.offset + each.constant * each.weights.sum() for each in self.processes])
        self._terms = np.array([each.feature_variances for each in self.processes]) * (weights @ basis.features)
        self._smooth = np.array([each.variances[CROSS:FAR] for each in self.processes]).T[:, :, None] * weights

    @staticmethod
    def carried(learned: Floats | None, widening: Floats, links: Sequence[Link], chart: Chart) -> Floats:
        """What was learned of each column under each link, for probes that are this many times as wide."""
        if learned is None:
            return np.full((len(links) + 1, len(_LINKS), len(POWERS) + 2 * chart.size), np.nan)
        carried = learned.copy()
        carried[..., : len(POWERS)] *= np.exp(np.mean(np.log(widening)) * POWERS)
        return carried

    def means(self, z: Floats) -> Floats:
        """A row for each point."""
        smooth = (process.kernels(z, self._basis.z) @ self._smooth.transpose(0, 2, 1)).sum(axis=0)
        means: Floats = self._level + process.features(z) @ self._terms.T + smooth
        return means

    def levels(self, points: Floats) -> tuple[Floats, Flags]:
        """`means` at points in search coordinates, and where it gives instead a run of a column without noise."""
        latents, sites = self.means(self.chart.at(points)), self.sites
        same = (points[:, None] == sites.points).all(axis=2) & (sites.counts > 0)
        exact = same.any(axis=1)[:, None] & ~self.noisy
        for k in np.flatnonzero(exact.any(axis=0)).tolist():
            measured = self.processes[k].link.latent(sites.means[same.argmax(axis=1), k])
            latents[:, k] = np.where(exact[:, k], measured, latents[:, k])
        return latents, exact

    def slopes(self, z: Floats) -> Floats:
        """At one point, a row for each column."""
        rows, n = self._basis.z, len(z)
        slopes = self._terms[:, :n] + 2 * np.sqrt(n) * self._terms[:, n:] * z
        slopes += 2 * (self._smooth[0] * (rows @ z)) @ rows - 2 * (self._smooth[0] @ (rows * rows)) * z
        apart = z - rows
        distance = np.sqrt(5 * (apart * apart).sum(axis=1))
        for weights, length in zip(self._smooth[1:], LENGTHS, strict=True):
            slopes -= (weights * (5 / 3 / length**2 * (1 + distance / length) * np.exp(-distance / length))) @ apart
        found: Floats = slopes
        return found

    def covariances(self, z: Floats, columns: Sequence[int] | None = None) -> Floats:
        """For each column, between all the points."""
        features, across, among = process.features(z), process.kernels(z, self._basis.z), process.kernels(z, z)
        found = []
        for each in self.processes if columns is None else [self.processes[k] for k in columns]:
            known = each.prior(features, self._basis.features, across) @ each.whitener.T
            found.append(each.prior(features, features, among) - known @ known.T)
        return np.array(found)

    def errors(self, z: Floats) -> Floats:
        """The standard errors of `means`."""
        features, across = process.features(z), process.kernels(z, self._basis.z)
        variances = []
        for each in self.processes:
            known = each.prior(features, self._basis.features, across) @ each.whitener.T
            variances.append(each.prior_variance(z, features) - (known * known).sum(axis=1))
        return np.sqrt(np.maximum(variances, 0.0)).T

    def loss_beyond(self, base: Floats, points: Floats) -> tuple[Floats, Floats]:
        """In the loss's own units: its excess at each point over that at `base`, and the error of that."""
        loss, z = self.processes[0], self.chart.at(np.vstack([base, points]))
        features, latents = process.features(z), self.means(z)[:, 0]
        known = loss.prior(features, self._basis.features, process.kernels(z, self._basis.z)) @ loss.whitener.T
        own = loss.prior_variance(z, features) - (known * known).sum(axis=1)
        joint = loss.prior(features, features[:1], process.kernels(z, z[:1]))[:, 0] - known @ known[0]
        values, slopes = loss.link.column(latents), loss.link.slope(latents)
        variances = slopes**2 * own - 2 * slopes * slopes[0] * joint + slopes[0] ** 2 * own[0]
        return values[1:] - values[0], np.sqrt(np.maximum(variances[1:], 0.0))

    def loss_hessian(self, point: Floats) -> Floats:
        """In search coordinates, by differences of the slopes."""
        chart, link, n = self.chart, self.processes[0].link, len(self.chart.ordered)
        z = chart.at(point[None]) + NUDGE * np.vstack([np.eye(chart.size)[:n], -np.eye(chart.size)[:n]])
        slopes = np.reshape([self.slopes(each)[0, :n] for each in z], (2 * n, n)) * link.slope(self.means(z)[:, :1])
        half, unit = (slopes[:n] - slopes[n:]) / (4 * NUDGE), chart.unit[chart.ordered]
        hessian = np.zeros((len(point), len(point)))
        hessian[np.ix_(chart.ordered, chart.ordered)] = (half + half.T) / unit / unit[:, None]
        return hessian

    def _fit(self, k: int, sites: Sites, link: Link, traits: Traits) -> Process:
        """On the scale that explains the values best."""
        measured = (sites.means[sites.counts > 0, k] - link.origin) / link.factor
        links: list[Link] = [link]
        if traits.binary[k]:
            links = [Logit(link.origin + min(link.factor, 0.0), abs(link.factor))]
        elif traits.positive[k] and measured.max() > WIDE_RATIO * measured.min():
            links.append(Log(link.origin, link.factor))
        fits = []
        for each in links:
            slot = _LINKS.index(type(each))
            data = sites.means[:, k], sites.counts, sites.scatter[:, k], self.learned[k, slot]
            fits.append((slot, process.fit(self._basis, each, *data, noisy=bool(traits.noisy[k] or traits.binary[k]))))
        self.learned[k] = np.nan
        for slot, found in fits:
            self.learned[k, slot] = found.learned
        return max((found for _, found in fits), key=lambda found: found.evidence)
