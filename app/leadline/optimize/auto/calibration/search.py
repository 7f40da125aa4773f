"""The search for a calibration: fit a model of every output to the runs, step, and choose the next runs."""

from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from leadline.optimize import pacing
from leadline.optimize.arrays import Flags, Floats, Random, draw_seeds
from leadline.optimize.auto.calibration import design, uncertainty
from leadline.optimize.auto.calibration.answer import TOO_FEW, Answer, summarize
from leadline.optimize.auto.calibration.coordinates import Coordinates, Frame
from leadline.optimize.auto.calibration.covariance import first_variances, radii
from leadline.optimize.auto.calibration.design import Needs, Order
from leadline.optimize.auto.calibration.model import Model, fit
from leadline.optimize.auto.calibration.runs import Runs
from leadline.optimize.auto.calibration.step import Stepper, merit
from leadline.optimize.auto.calibration.trust import Proposal
from leadline.optimize.auto.design import must_wait
from leadline.optimize.method import Estimate, Loop, Measurements, Prediction, TooLarge, Turn
from leadline.optimize.setup import Setup

FIRST_WIDTH = 0.1  # of the first probes, in the region's units
FIRST_TRUST = 4.0  # in first widths
OPENING = 4  # runs: the start, a mirrored pair on its seed, and the start on another seed
FEW = 16  # up to this many parameters, every slope is measured before the first step, and a step may go without probes
PROBES = 0.25  # between two fits, for each parameter
GROWTH = 0.1  # or this share of the runs so far
LEAST_FITS = 5  # that even a small budget should allow
FIT_WORK = 5e4  # slopes for each run between two fits, which keeps the cost of a run to some milliseconds
ROWS = 300  # that are kept, beyond two for each parameter
KEPT_FITS = 12  # whose runs those rows should hold; a longer batch repeats its points, and is averaged
LONGEST_LOOP = 256
MOST_FAILED = 200  # points that are remembered
KEEP_UP = 0.4  # probes are at least this share of the step wide
RESOLUTION = 1e-8  # fits are equal if they differ by this share of the first misfit
BLOW_UP = 1e3  # a probe with this many times the first misfit went further than any use
NARROWEST = 1e-9
SHAPE_POWER, SHAPE_RANGE = 0.5, 4.0  # probes widen with this power of a parameter's weakness, up to this factor
ROUNDS = 3  # of learning the variances, in a fit that can afford them


@dataclass(frozen=True, slots=True)
class CalibrationState:
    runs: Runs
    failed: Floats  # points
    proposal: Proposal
    shape: Floats
    width: float  # of the recent probes, as a root mean square in multiples of the shape
    variances: Floats
    needs: Needs | None = None
    answer: Answer | None = None
    seed: int | None = None  # that runs may share
    first_misfit: float = 0.0
    spent: int = 0
    unfitted: int = 0  # runs since the last fit


class Calibration:
    state_type = CalibrationState

    def __init__(self, setup: Setup) -> None:
        self.coordinates = Coordinates(setup.space)
        self.region, self.size = self.coordinates.region, self.coordinates.size
        if self.size > setup.max_dense_dimension:
            raise TooLarge(
                f"A calibration has {self.size:,} free parameters, and the limit max_dense_dimension is "
                f"{setup.max_dense_dimension:,}. Fix some of them, or serve with a larger --max-dense-dimension."
            )
        self.limits = setup.question.limits
        self.outputs = self.limits + setup.question.residuals
        self.capacity = ROWS + 2 * self.size
        self.longest = min(setup.max_loop_length, max(setup.max_open_values // setup.space.size, 1))

    def start(self) -> CalibrationState:
        origin, given = np.zeros(self.region.dimension), self.coordinates.space.spread / self.region.unit
        widths = self.coordinates.padded(np.where(np.isnan(given), FIRST_WIDTH, given), FIRST_WIDTH)
        width = float(np.exp(np.mean(np.log(widths))))
        proposal = Proposal(origin, origin, FIRST_TRUST * width)
        runs = Runs.empty(len(origin), self.outputs)
        return CalibrationState(runs, runs.points, proposal, widths / width, width, first_variances(width))

    def resume(
        self, table: Measurements, point: Floats, previous: tuple[Self, CalibrationState] | None
    ) -> CalibrationState:
        state, centre = self.start(), self.coordinates.admissible(self.region.from_search(point))
        state = replace(state, proposal=replace(state.proposal, point=centre, base=centre), spent=len(table.seeds))
        points, values = self.region.from_search(table.points), table.values.reshape(-1, 1 + self.outputs)[:, 1:]
        runs, failed = Runs.of_table(points, values, table.seeds, self.capacity)
        state = replace(state, runs=runs, failed=failed[-MOST_FAILED:])
        if len(runs) < OPENING:
            return state
        distances = np.sort(radii(Frame(centre, state.shape).local(self.coordinates, runs.points)))
        nearby = distances[min(len(runs) // 2, 2 * self.size + OPENING)]
        state = replace(state, width=float(np.clip(nearby or state.width, NARROWEST, state.width)))
        return self._advance(state, state.proposal, None, 3 * self._rounds(len(runs)))

    def plan(self, state: CalibrationState, turn: Turn) -> Loop | None:
        if must_wait(turn):
            return None
        budget, centre, random = turn.spent + turn.remaining, state.proposal.point, turn.random
        batch = self._batch(state, budget)
        repeats = max(1, KEPT_FITS * batch // self.capacity)
        count = min(batch, LONGEST_LOOP * repeats)
        if pacing.window(turn.parallelism) > 1:
            count = max(2 * pacing.width(turn.parallelism, 2), min(count, 8 * repeats))
        count = min(count, turn.remaining, self.longest)
        repeats, seed = min(repeats, count), self._shared_seed(state, repeats, random)
        with_centre = not self._lacks_slopes(state)
        if state.needs is None:
            count, repeats = min(count if turn.open_loops else OPENING, turn.remaining, self.longest), 1
            points, shares = self._opening(state, count, turn.open_loops == 0, random)
            with_centre = turn.open_loops == 0
        else:
            order = Order(centre, state.width, count // repeats, with_centre, repeats, seed)
            points, shares = design.choose(self.coordinates, state.needs, order, state.failed, random)
        seeds = draw_seeds(random, repeats * len(points)).reshape(repeats, -1)
        seeds[:, shares] = np.concatenate([[seed], draw_seeds(random, repeats - 1)])[:, None]
        memo = {
            "proposal": asdict(state.proposal),
            "with_centre": with_centre,
            "repeats": repeats,
            "seed": seed,
            "batch": 0 if turn.remaining - seeds.size < repeats or state.needs is None else batch,
        }
        points = np.tile(self.region.to_search(points), (repeats, 1))
        return Loop(points, seeds.ravel(), memo=memo)

    def update(self, state: CalibrationState, loop: Loop, values: Floats) -> CalibrationState:
        memo, count = loop.memo, len(values)
        points = self.region.from_search(loop.points[: count // memo["repeats"]])
        runs, worked = Runs.of_repeats(points, values[:, 1:], loop.seeds)
        proposal = Proposal(**memo["proposal"])
        sizes = radii(Frame(proposal.point, state.shape).local(self.coordinates, points))
        probed = sizes > 1e-6 * state.width
        width = float(np.exp(np.mean(np.log([state.width, *sizes[probed]])))) if probed.any() else 0.8 * state.width
        blown = probed & (values[: len(points), 0] > BLOW_UP * state.first_misfit)
        if state.first_misfit and blown.any():
            width = min(width, max(sizes[blown].min(), state.width) / 2)
        state = replace(
            state,
            runs=state.runs.extended(runs),
            failed=np.concatenate([state.failed, points[~worked]])[-MOST_FAILED:],
            width=width,
            seed=memo["seed"],
            spent=state.spent + count,
            unfitted=state.unfitted + count,
        )
        if len(state.runs) < 2 or not radii(state.runs.points - state.runs.points[0]).any():
            # The start works, so its probes were too wide; or nothing works yet, and a wider look may find what does.
            return replace(state, width=max(width / 4, NARROWEST) if len(state.runs) else min(2 * width, 0.5))
        if state.unfitted < 0.8 * memo["batch"]:
            return state
        measured = None if not memo["with_centre"] else runs.values[0] if worked[0] else np.full(self.outputs, np.inf)
        return self._advance(state, proposal, measured, self._rounds(len(state.runs)))

    def estimate(self, state: CalibrationState) -> Estimate:
        region, answer, proposal = self.region, state.answer, state.proposal
        point = region.to_search(proposal.point)
        estimate = Estimate(point, point, region.perturbation(self.coordinates.scattered(state.width * state.shape)))
        if answer is None or proposal.levels is None:
            return replace(estimate, no_interval=TOO_FEW, inert=np.zeros(0, np.int64))
        return replace(
            estimate,
            gradient=answer.gradient / region.unit,
            half_width=None if answer.half_width is None else answer.half_width * region.unit,
            inert=answer.inert,
            value=proposal.misfit,
            no_interval=answer.no_interval,
            choice_odds=dict(zip(self.coordinates.unordered.tolist(), answer.odds, strict=True)),
            prices=answer.prices,
            columns=answer.columns,
            column_errors=answer.errors,
            column_noise=answer.noise,
            undetermined=answer.undetermined,
        )

    def hessian(self, state: CalibrationState) -> Floats | None:
        """Gauss–Newton's, 2·JᵀJ."""
        if state.answer is None:
            return None
        hessian, unit = state.answer.hessian, self.region.unit
        return hessian / unit / (unit if hessian.ndim == 1 else unit[:, None])

    def predict(self, state: CalibrationState, points: Floats) -> Prediction | None:
        if state.needs is None:
            return None
        frame = state.needs.frame
        model = self._fit(state, frame, state.variances, 0)
        best = frame.local(self.coordinates, state.proposal.point)
        at_best, scale = model.value(best[None])[0, self.limits :], model.scale[self.limits :]
        level = model.knowledge.variance(best[None])[0]
        excess, deviation = np.empty(len(points)), np.empty(len(points))
        for rows in np.array_split(np.arange(len(points)), len(points) // LONGEST_LOOP + 1):
            offsets = frame.local(self.coordinates, self.region.from_search(points[rows]))
            values = model.value(offsets)[:, self.limits :]
            excess[rows] = np.sum(values**2, axis=1) - at_best @ at_best
            change = model.knowledge.change_variance(best, offsets)
            variance = 4 * level * (values - at_best) ** 2 @ scale + 4 * change * (values**2 @ scale)
            deviation[rows] = np.sqrt(variance + change**2 * (scale.sum() ** 2 + 2 * scale @ scale))
        return Prediction(excess, deviation)

    def _lacks_slopes(self, state: CalibrationState) -> int:
        """How many runs are still wanted before the first step."""
        return max(self.size + OPENING - 1 - state.spent, 0) if self.size <= FEW else 0

    def _batch(self, state: CalibrationState, budget: int) -> int:
        """The runs between two fits."""
        wanted = min(
            max(PROBES * min(self.size, 2 * state.spent), self.size * self.outputs / FIT_WORK), budget / LEAST_FITS
        )
        if lacking := self._lacks_slopes(state):
            return lacking
        if self.size <= FEW and state.proposal.needs_no_probes(RESOLUTION * state.first_misfit):
            return 1
        return 1 + max(1, round(wanted), int(GROWTH * state.spent))

    def _rounds(self, rows: int) -> int:
        return ROUNDS if rows <= ROWS else 2

    def _shared_seed(self, state: CalibrationState, repeats: int, random: Random) -> int:
        """A seed serves until it has measured every slope twice, since slopes too can depend on the seed."""
        fresh = int(draw_seeds(random, 1)[0])
        used = state.runs.seeds == state.seed
        if (
            state.seed is None
            or repeats > 1
            or used.sum() > 2 * self.size + OPENING
            or state.runs.counts[used].max(initial=1) > 1
        ):
            return fresh
        return state.seed

    def _opening(self, state: CalibrationState, count: int, first: bool, random: Random) -> tuple[Floats, Flags]:
        """Runs made before there is a model. The first four tell noise, slope and curvature apart."""
        offsets = design.signs(count, self.size, random) * state.shape * state.width
        centre, shares = state.proposal.point, np.ones(count, dtype=bool)
        offsets = np.copysign(np.maximum(np.abs(offsets), self.coordinates.spacing(centre)), offsets)
        if first:
            offsets, shares = np.outer([0, 1, -1, 0], offsets[0])[:count], np.arange(count) < 3
        return self.coordinates.probes(centre, offsets, random), shares

    def _fit(self, state: CalibrationState, frame: Frame, variances: Floats, rounds: int) -> Model:
        offsets = frame.local(self.coordinates, state.runs.points)
        return fit(offsets, state.runs, self.limits, variances, state.width, rounds)

    def _advance(
        self, state: CalibrationState, tried: Proposal, measured: Floats | None, rounds: int
    ) -> CalibrationState:
        """Fits around the point that was tried, or a better one, and steps. `measured` is the run at that point."""
        coordinates = self.coordinates
        rejected = measured is not None and tried.is_refuted_by(measured)
        frame = Frame(tried.base if rejected or measured is None else tried.point, state.shape)
        distances = radii(frame.local(coordinates, state.runs.points)) / state.width
        state = replace(state, runs=state.runs.thinned(self.capacity, distances), unfitted=0)
        model = self._fit(state, frame, state.variances, rounds)
        trust = tried.trust
        if measured is not None:
            moved = float(
                radii(
                    Frame(tried.base, state.shape).local(coordinates, tried.point)[: len(coordinates.ordered) or None]
                )
            )
            trust = tried.next_trust(moved, None if rejected else model)

        merits, lacking = merit(model.smoothed, tried.prices(self.limits)), self._lacks_slopes(state)
        best, here = int(np.argmin(merits)), merit(model.level, tried.prices(self.limits))
        unvisited = not distances.min() < 1e-3 and measured is not None
        if (merits[best] < here - tried.margin(model) and not lacking) or (unvisited and tried.levels is None):
            frame = Frame(coordinates.admissible(state.runs.points[best]), state.shape)
            model = self._fit(state, frame, model.knowledge.variances, 0)

        stepper, slopes = Stepper(coordinates, frame, model, state.width, trust), model.slopes[:, self.limits :]
        curvature = slopes @ slopes.T
        step, odds = stepper.find()
        if lacking:
            step = replace(step, point=frame.centre, offset=0 * step.offset)
        directions = uncertainty.analyse(stepper, step, curvature)
        first_misfit = state.first_misfit or float(
            np.sum(model.level[self.limits :] ** 2) + np.sum(model.noise[:, self.limits :] ** 2)
        )
        resolution = RESOLUTION * first_misfit
        plain, step = step, uncertainty.toward_start(stepper, step, curvature, directions, resolution)
        resolution *= bool(radii(step.offset - plain.offset) > 0.5 * radii(step.offset))
        return replace(
            state,
            proposal=Proposal.of(frame.centre, model, step, trust, bool(trust >= tried.trust), resolution),
            first_misfit=first_misfit,
            shape=state.shape if lacking else self._reshaped(state.shape, curvature + model.doubt),
            width=max(state.width, KEEP_UP * float(radii(step.offset)), NARROWEST),
            variances=model.knowledge.variances,
            needs=Needs.of(frame, model, step, curvature),
            answer=summarize(stepper, step, curvature, directions, odds),
        )

    def _reshaped(self, shape: Floats, curvature: Floats) -> Floats:
        """Halfway to a shape that is narrow along sensitive parameters, where outputs also tend to bend most."""
        wanted = (np.sqrt(curvature.diagonal()) / shape + 1e-200) ** -SHAPE_POWER
        shape = np.sqrt(shape * np.minimum(wanted / np.median(wanted), SHAPE_RANGE))
        return np.asarray(shape / np.exp(np.mean(np.log(shape))))
