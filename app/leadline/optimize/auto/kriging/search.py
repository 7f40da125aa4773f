"""One search: fit the Gaussian process to the nearest runs, step within a trust region, and choose the next runs."""

from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints, Random, draw_seeds, random_stream
from leadline.optimize.auto import design
from leadline.optimize.auto.design import READING
from leadline.optimize.auto.failures import Hazard, Trials
from leadline.optimize.auto.kriging import fit, probes
from leadline.optimize.auto.kriging.answer import Answer, at_record, believed, find_answer, shrunk, with_intervals
from leadline.optimize.auto.kriging.kernel import Frame
from leadline.optimize.auto.kriging.model import Curvature, Model
from leadline.optimize.auto.kriging.state import Fitted, LocalSearch, to_confirm, with_runs
from leadline.optimize.auto.kriging.step import find_step
from leadline.optimize.auto.region import Region, confine
from leadline.optimize.auto.runs import Runs
from leadline.optimize.method import Estimate, Prediction, Turn
from leadline.optimize.setup import Setup

FIRST_SEED, FIRST_FIT = 2**41, 2**42  # the random streams of seeds and of fits lie beyond those of the loops
KEPT_WIDE = 1.0  # of the first trust region
FARTHEST = 100.0  # in the model's frame; runs beyond it would have no weight
LARGEST_FRAME = 30.0  # of the trust region, so that the model follows a region that shrinks quickly
# The trust region's radius tends to this many steps, if their gain is two standard errors, and to fewer if it is less.
GROWTH = 1.6
OVER_PROBES = 0.7  # it also tends to at least this share of the probes' length
DROWNED = 0.3  # from here on, noise is what limits the model, and runs near the centre tell little
AFTER_FAILURE = 0.4  # and to at most this share of itself, once the runs show that the last step went uphill
STRAYED = 1.0  # without noise, a centre this many radii from the lowest run goes back to it
RESHAPE = 0.3  # 0.5 would match the trust region to the Hessian at once, errors and all


@dataclass(frozen=True, slots=True)
class Effort:
    """What a fit may cost."""

    window: int  # the most runs that it uses; its cost grows with their cube
    thorough: bool  # whether the hyperparameters may take their time
    intervals: bool


class Kriging:
    def __init__(self, setup: Setup, region: Region) -> None:
        self.region, self.seed = region, setup.seed
        self.ordered = setup.space.choices == 0
        self.n = int(self.ordered.sum())
        self._first = region.first_spread()[self.ordered] * np.sqrt(self.n)
        self._group = max(4, region.dimension + 2)  # runs that share a seed: enough for its own slope

    def begin(
        self, origin: Floats, runs: Runs, *, like: LocalSearch | None = None, shape: Floats | None = None
    ) -> LocalSearch:
        """It knows what `like` knows of the noise. The first probes are shape @ z, with entries of size 1 in z."""
        trust = self._allowed(np.diag(self._first) if shape is None else shape * np.sqrt(self.n), origin)
        search = LocalSearch(origin, origin, trust, runs, Answer(origin))
        return replace(search, honours_seeds=like.honours_seeds, noiseless=like.noiseless) if like else search

    def plan(self, search: LocalSearch, turn: Turn, count: int, most: int) -> tuple[Floats, Ints]:
        """About `count` runs, and at most `most`. There are none if all that a noiseless space holds is known."""
        seed, model = self.seed_at(turn.spent), self.model(search)
        if model is None:
            points = self._survey(search, max(count, 2 * self.region.dimension), turn)
        else:
            points = self._informative(search, model, seed, count, turn)
        seeds = np.full(len(points), seed)
        if search.honours_seeds is None and not turn.open_loops and turn.remaining > 3 * self._group:
            # The first point runs twice more: under its seed, and under the next. That shows what kind of noise it has.
            later = self.seed_at(turn.spent + max(len(points) + 2, self._group))
            points, seeds = np.vstack([points[[0, 0]], points]), np.r_[seed, later, seeds]
        elif not turn.open_loops and (again := to_confirm(search)) is not None:
            points, seeds = np.vstack([again, points]), np.r_[draw_seeds(turn.random, 1), seeds]
        return points[:most], seeds[:most]

    def seed_at(self, spent: int) -> int:
        return int(draw_seeds(random_stream(self.seed, FIRST_SEED + spent // self._group), 1)[0])

    def update(self, search: LocalSearch, new: Runs, effort: Effort, pace: float) -> LocalSearch:
        """`pace` is below 1 where open loops were planned without this fit, so that it should adapt less."""
        search = with_runs(search, new)
        runs = search.runs.without_penalties()
        probed = (np.abs(new.points - search.centre) > self.region.narrowest(search.centre) / 10).any(axis=1)
        failed = new.failed | (new.readings > search.runs.ceiling())
        if probed.sum() > 1 and failed[probed].mean() > 0.7 and not runs.failed.all():
            search = replace(search, trust=self._allowed(search.trust * 0.4**pace, search.centre))
        lengths = np.sqrt(self._frame(search.centre, search.trust).sites(new.points[probed & ~failed]).radius2)
        width = float(np.sqrt(np.mean(lengths**2))) if len(lengths) else 0.0
        pace *= min(1.0, len(new) / (self.n + 1)) ** 0.5
        record = self._record(search)
        if record and self._frame(search.centre, search.trust).sites(record[0]).radius2[0] > STRAYED**2:
            is_new = record[1] in new.readings
            search = replace(search, centre=record[0], trust=search.trust * (1.0 if is_new else 0.4**pace))
        return self.advance(search, effort, pace, width)

    def advance(self, search: LocalSearch, effort: Effort, pace: float = 1.0, width: float = 1.0) -> LocalSearch:
        """Fits and steps. `width` is the length of the latest probes, in radii of the trust region."""
        region, last, window = self.region, search.fitted, effort.window
        if search.noiseless and not region.space.integer.any():  # nothing to average: a small window follows sooner
            window, width = min(window, (self.n + 1) * (self.n + 2) + 12), width / 2
        frame, radius = self._model_frame(search, window)
        if (likelihood := self._likelihood(search, frame, window)) is None:
            return self._without_model(search, pace)
        earlier = fit.carried_over(last.hyper, last.unit, likelihood.scale.unit) if last else None
        hyper = likelihood.learned(earlier, effort.thorough)
        if search.noiseless and len(likelihood.runs) > 2 * self.n + 3:
            hyper = likelihood.or_quadratic(hyper)
        model, random = Model(frame, likelihood, hyper), random_stream(self.seed, FIRST_FIT + search.spent)

        hazard, eligible = self._hazard(search, frame), self._eligible(search, model.runs.points)
        centre = find_step(model, region, hazard, eligible, radius, random)
        step = float(np.sqrt(frame.sites(centre).radius2[0]))
        curvature = model.curvature(centre, 0.5 * min(1.0, np.sqrt(radius)))
        gain, error = model.gain(search.centre, centre)
        growth = 1 + (GROWTH - 1) * float(np.clip(gain / (error + 1e-300) - 1, -1, 1))
        wanted = max(growth * step / radius, OVER_PROBES * width)
        gained, doubt = model.gain(last.centre, search.centre) if last else (0.0, 0.0)
        if gained < -2 * doubt:
            wanted = min(wanted, AFTER_FAILURE)
        trust = radius * frame.shape @ _stretch(curvature, wanted, pace)
        noise = float(np.sqrt(model.noise(model.mean(centre), np.zeros(1))[0]))
        drowned = noise / float(np.abs(curvature.values).sum() / (2 * max(self.n, 1)) + 1e-12)
        promising = gain > noise / 2

        best, proven = believed(model, hazard, region, eligible, centre, search.origin)
        if effort.intervals and proven and not search.noiseless and not hazard.is_near(best):
            best = shrunk(model, region, best, curvature)
        answer = replace(find_answer(model, region, best, centre, curvature, search.answer, random), proven=proven)
        if record := self._record(search):
            answer = at_record(answer, search.answer, *record)
        if effort.intervals and not (promising and step > 0.7 * radius):
            answer = with_intervals(answer, model, region, hazard, centre, search.noiseless)
        fitted = Fitted(frame.centre, frame.shape, hyper, model.scale.unit, window, curvature, step, drowned, promising)
        return replace(search, centre=centre, trust=self._allowed(trust, centre), answer=answer, fitted=fitted)

    def model(self, search: LocalSearch) -> Model | None:
        if (fitted := search.fitted) is None:
            return None
        frame = self._frame(fitted.centre, fitted.shape)
        likelihood = self._likelihood(search, frame, fitted.window)
        return Model(frame, likelihood, fitted.hyper) if likelihood else None

    def estimate(self, search: LocalSearch) -> Estimate:
        region, answer, spread = self.region, search.answer, np.zeros(len(self.ordered))
        spread[self.ordered] = np.linalg.norm(search.fitted.shape if search.fitted else search.trust, axis=1)
        return Estimate(
            iterate=region.to_search(search.centre),
            best=region.to_search(answer.best),
            perturbation=region.perturbation(spread / np.sqrt(max(self.n, 1))),
            gradient=None if answer.gradient is None else answer.gradient / region.unit / READING,
            half_width=None if answer.half_width is None else answer.half_width * region.unit,
            inert=answer.inert,
            value=None if answer.level is None else answer.level / READING,
            no_interval=answer.reason,
            exhausted=search.noiseless
            and bool(region.space.integer.all())
            and 2 * (search.runs.places().max() + 1) <= len(search.runs),
            choice_odds=dict(zip(np.flatnonzero(~self.ordered).tolist(), answer.odds, strict=False)),
        )

    def predict(self, search: LocalSearch, points: Floats) -> Prediction | None:
        if (model := self.model(search)) is None:
            return None
        best = search.answer.best
        excess, error = model.excess(self.region.unwrap(self.region.from_search(points), best), best)
        return Prediction(excess / READING, error / READING)

    def _record(self, search: LocalSearch) -> tuple[Floats, float] | None:
        """The lowest run and its reading, if there is no noise."""
        if not search.noiseless:
            return None
        runs = self._usable(search, search.centre)
        runs = runs.take(~runs.failed & self._is_eligible(search, runs.points))
        if not len(runs):
            return None
        lowest = int(runs.readings.argmin())
        return runs.points[lowest], float(runs.readings[lowest])

    def _frame(self, centre: Floats, shape: Floats) -> Frame:
        return Frame(centre, shape, self.ordered, self.region.bounds)

    def _size(self, shape: Floats) -> float:
        """As a share of the first trust region's."""
        return float(np.sqrt(np.mean(np.sum(shape**2, axis=1) / self._first**2))) if self.n else 1.0

    def _allowed(self, trust: Floats, centre: Floats) -> Floats:
        root, region = np.sqrt(self.n), self.region
        return confine(
            trust, region.narrowest(centre)[self.ordered] * root, region.widest(centre)[self.ordered] * root / 1.5
        )

    def _usable(self, search: LocalSearch, centre: Floats) -> Runs:
        runs = search.runs.without_penalties()
        return replace(runs, points=self.region.unwrap(runs.points, centre))

    def _model_frame(self, search: LocalSearch, window: int) -> tuple[Frame, float]:
        """The trust region's shape at the typical distance of the nearest runs, and the region's radius in it."""
        runs = self._usable(search, search.centre)
        share = 0.5 + 0.25 * min(search.fitted.drowned / DROWNED, 1.0) if search.fitted else 0.5
        radii = np.sort(self._frame(search.centre, search.trust).sites(runs.points[~runs.failed]).radius2)[:window]
        size = (
            float(np.clip(np.sqrt(np.quantile(radii[radii > 1e-12], share)), 0.01, LARGEST_FRAME))
            if (radii > 1e-12).any()
            else 1.0
        )
        if not self.ordered.all() and not search.noiseless:  # another choice may be best far from here
            size = max(size, KEPT_WIDE / self._size(search.trust))
        return self._frame(search.centre, search.trust * size), 1 / size

    def _likelihood(self, search: LocalSearch, frame: Frame, window: int) -> fit.Likelihood | None:
        """None until three runs have worked, and have not all given the same."""
        runs = self._usable(search, frame.centre)
        runs = runs.take(~runs.failed)
        radii = frame.sites(runs.points).radius2
        nearest = len(runs) - 1 - np.argsort(radii[::-1], kind="stable")[:window]  # among equals, the newest
        nearest = nearest[(radii[nearest] < FARTHEST**2) | (np.arange(len(nearest)) < 2 * self.n + 3)]
        runs, ages = runs.take(nearest), (len(runs) - 1 - nearest).astype(float)
        if len(runs) < 3 or np.ptp(runs.readings / 2) == 0 or not np.ptp(runs.points, axis=0).any():
            return None
        return fit.Likelihood(frame, runs, ages, search.honours_seeds is not False)

    def _hazard(self, search: LocalSearch, frame: Frame) -> Hazard:
        runs, shape = self._usable(search, frame.centre), np.diag(np.full(len(self.ordered), 0.1))
        shape[np.ix_(self.ordered, self.ordered)] = frame.shape / np.sqrt(max(self.n, 1))
        return Hazard(Trials.empty(len(shape)).extended(runs.points, runs.failed), frame.centre, shape)

    def _eligible(self, search: LocalSearch, points: Floats) -> Floats:
        return points[self._is_eligible(search, points)]

    def _is_eligible(self, search: LocalSearch, points: Floats) -> Flags:
        """Whether each could be the answer. Earlier runs may lie beyond the bounds, or between whole numbers."""
        rows = np.asarray((np.abs(self.region.whole(points) - points) < 1e-12).all(axis=1))
        if search.held:
            rows &= (np.abs(points - search.origin)[:, ~self.ordered] < 1e-9).all(axis=1)
        return rows

    def _without_model(self, search: LocalSearch, pace: float) -> LocalSearch:
        """Stay where the simulator works. Look more widely if it gives one value everywhere, or works nowhere."""
        runs = self._usable(search, search.centre)
        worked, centre, trust = self._eligible(search, runs.points[~runs.failed]), search.centre, search.trust
        if len(worked):
            centre = worked[np.sum((worked - centre) ** 2, axis=1).argmin()]
        if not len(worked) or runs.failed[-2 * len(centre) :].mean() < 0.5:
            trust = self._allowed(trust * 2**pace, centre)
        level = float(np.nanmin(runs.readings)) if len(worked) else None
        answer, record = Answer(centre, level), self._record(search)
        if record and search.answer.hessian:  # the nearest runs agree to the last digit, and what was learned stays
            answer = at_record(search.answer, search.answer, *record)
        return replace(search, centre=centre, trust=trust, fitted=None, answer=answer)

    def _survey(self, search: LocalSearch, count: int, turn: Turn) -> Floats:
        """The centre, and mirrored probes along orthogonal directions. Beyond the first basis, their lengths vary."""
        region, pairs, random = self.region, -(-count // 2), turn.random
        moves = design.directions(pairs, self.n, random) / np.sqrt(max(self.n, 1))
        later = moves[0 if search.spent or turn.open_loops else self.n :]
        later *= random.uniform(0.2, 1.5, (len(later), 1))
        moved = self._frame(search.centre, search.trust).moved(search.centre, np.vstack([moves, -moves]))
        moved = probes.switched(region, moved, 1.0, self._switchable(search), random)
        return np.vstack([region.whole(search.centre), probes.scatter(region, search.centre, moved, random)])

    def _switchable(self, search: LocalSearch) -> Flags:
        return np.asarray(~self.ordered & (not search.held))

    def _informative(self, search: LocalSearch, model: Model, seed: int, count: int, turn: Turn) -> Floats:
        assert search.fitted is not None
        region, fitted, random, centre = self.region, search.fitted, turn.random, search.centre
        radius = self._size(search.trust) / self._size(fitted.shape)
        reach = probes.Reach.around(radius, fitted.drowned, search.noiseless)
        size = max(min(40 + 8 * region.dimension, 200), 3 * count)
        points = probes.candidates(model, region, centre, reach, self._switchable(search), size, random)
        if self._switchable(search).any():
            points = np.vstack([points, probes.under_other_choices(model, region, centre, size, random)])
        promise = (1 - self._hazard(search, model.frame).chance(points)) ** 2 + 1e-6
        # A run at the centre anchors a new seed's level, or checks a step whose gain it could show.
        fresh_seed = seed not in search.runs.seeds and (not turn.open_loops or turn.spent % self._group < count)
        anchored = fresh_seed and (search.honours_seeds is not False or fitted.drowned < DROWNED)
        with_centre = anchored or (fitted.promising and not turn.open_loops)
        if search.noiseless:
            points, promise, with_centre = self._unseen(search, points, promise, with_centre, count, random)
        step = float(np.clip(fitted.step, 0.05 * min(1.0, radius), 0.3))
        count = min(count, int(np.count_nonzero(promise)))
        short_share = probes.SHORT_SHARE * (fitted.drowned < DROWNED)
        chosen = points[
            probes.choose(
                model,
                fitted.curvature,
                points,
                promise,
                seed=seed,
                step=step,
                count=count,
                with_centre=with_centre,
                short_share=short_share,
                random=random,
            )
        ]
        if fitted.drowned > DROWNED and not search.answer.proven and search.spent > 2 * self._group and count > 1:
            # On a plateau, no nearby run says where it ends.
            chosen[count // 2 + count % 2 :] = probes.unexplored(
                region, search.runs.points, centre, search.held, count // 2, random
            )
        return chosen

    def _unseen(
        self, search: LocalSearch, points: Floats, promise: Floats, with_centre: bool, count: int, random: Random
    ) -> tuple[Floats, Floats, bool]:
        """Without noise, no point runs again while there are others. Then each runs a second time, to make sure."""
        if self.region.space.integer.all():
            points = np.vstack([points, self.region.anywhere(len(points), random)])
            promise = np.r_[promise, 1e-3 * np.ones(len(promise))]
        earlier = len(search.runs)
        places = replace(search.runs, points=np.vstack([search.runs.points, points])).places()
        seen = np.bincount(places[:earlier], minlength=len(places))[places[earlier:]]
        first = np.isin(np.arange(len(points)), np.unique(places[earlier:], return_index=True)[1])
        allowed = first & (seen == min(seen.min(), 1))
        return points, promise * allowed, with_centre and bool(allowed[0])


def _stretch(curvature: Curvature, wanted: float, pace: float) -> Floats:
    """Toward `wanted` times the size, and toward the Hessian's inverse square root, along which probes climb alike."""
    factor = min(wanted, 2.0) if wanted > 1 else np.sqrt(max(wanted, 0.1))
    return design.stretch(curvature.safe, curvature.axes, factor, RESHAPE, pace)
