"""The search for a calibration: fit a model of every output to the runs, step, and choose the next runs."""

from dataclasses import replace
from typing import Self

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.calibration import uncertainty
from leadline.optimize.auto.calibration.answer import TOO_FEW, predict, summarize
from leadline.optimize.auto.calibration.coordinates import Coordinates, Frame
from leadline.optimize.auto.calibration.covariance import Kernel, first_variances, radii
from leadline.optimize.auto.calibration.design import Needs, looks_impossible
from leadline.optimize.auto.calibration.metric import Metric
from leadline.optimize.auto.calibration.model import Model, fit
from leadline.optimize.auto.calibration.runs import Runs
from leadline.optimize.auto.calibration.schedule import FIRST_RUNS, Schedule
from leadline.optimize.auto.calibration.state import CalibrationState
from leadline.optimize.auto.calibration.step import Stepper, merit
from leadline.optimize.auto.calibration.trust import Proposal
from leadline.optimize.auto.design import must_wait
from leadline.optimize.method import Estimate, Loop, Measurements, Prediction, TooLarge, Turn
from leadline.optimize.setup import Setup

FIRST_WIDTH = 0.1  # of the first probes, in the region's units
FIRST_TRUST = 4.0  # in first widths
NARROWEST, WIDEST_BLIND = 1e-13, 0.5  # the second is for probes that look for any run that works
KEEP_UP = 0.4  # probes are at least this share of the step wide
WITHOUT_PROBES = 0.8  # the factor on their width after a loop that needed none
BLOW_UP = 1e3  # a probe with this many times the first misfit went further than is of any use
SHAPE_POWER, SHAPE_RANGE = 0.5, 4.0  # probes widen with this power of a parameter's weakness, up to this factor
ROUNDS, FIRST_ROUNDS = 3, 9  # of learning the kernel: in a fit, and from a table
NEARLY = 0.8  # of a batch, which is enough for a fit
MOST_FAILED = 200  # points that are remembered


class Calibration:
    state_type = CalibrationState

    def __init__(self, setup: Setup) -> None:
        self.coordinates = Coordinates(setup.space)
        self.region = self.coordinates.region
        if self.coordinates.size > setup.max_dense_dimension:
            raise TooLarge(
                f"The calibration has {self.coordinates.size:,} free parameters, and the limit max_dense_dimension is "
                f"{setup.max_dense_dimension:,}. Fix some of them, or serve with a larger --max-dense-dimension."
            )
        self.limits = setup.question.limits
        self.outputs = self.limits + setup.question.residuals
        longest = min(setup.max_loop_length, max(setup.max_open_values // setup.space.size, 1))
        self.schedule = Schedule(self.coordinates, self.outputs, longest)

    def start(self) -> CalibrationState:
        origin, given = np.zeros(self.region.dimension), np.isfinite(self.coordinates.space.spread)
        widths = self.coordinates.padded(np.where(given, self.region.first_spread(), FIRST_WIDTH), FIRST_WIDTH)
        width = float(np.exp(np.mean(np.log(widths))))
        proposal = Proposal(origin, origin, FIRST_TRUST * width)
        runs = Runs.empty(len(origin), self.outputs)
        kernel = Kernel(first_variances(width), Metric.first(self.coordinates.size))
        return CalibrationState(runs, runs.points, proposal, widths / width, width, kernel)

    def resume(
        self, table: Measurements, point: Floats, previous: tuple[Self, CalibrationState] | None
    ) -> CalibrationState:
        state, enough = self.start(), 2 * self.coordinates.size + FIRST_RUNS
        points, values = self.region.from_search(table.points), table.values.reshape(-1, 1 + self.outputs)[:, 1:]
        runs, failed = Runs.of_table(points, values, table.seeds, self.schedule.capacity)
        centre = self.region.whole(self.region.from_search(point))
        if len(runs) > self.schedule.capacity:  # only those near the centre will be kept, so it must be a good one
            misfits = np.sum(runs.values[:, self.limits :] ** 2, axis=1)
            if misfits.min() < np.min(misfits[np.argsort(self._distances(state, centre, runs.points))[:enough]]) / 4:
                centre = self.region.whole(runs.points[np.argmin(misfits)])
        state = replace(
            state,
            runs=runs,
            failed=failed[-MOST_FAILED:],
            proposal=replace(state.proposal, point=centre, base=centre),
            first_misfit=previous[1].first_misfit if previous else 0.0,
            spent=min(len(runs), enough),  # so that the first fits follow each other closely
        )
        if len(runs) < FIRST_RUNS or self._all_at_one_point(runs):
            return state
        nearby = np.sort(self._distances(state, centre, runs.points))[min(len(runs) // 2, enough)]
        state = replace(state, width=float(np.clip(nearby or state.width, NARROWEST, state.width)))
        return self._advance(state, state.proposal, None, FIRST_ROUNDS)

    def plan(self, state: CalibrationState, turn: Turn) -> Loop | None:
        return None if must_wait(turn) else self.schedule.plan(state, turn)

    def update(self, state: CalibrationState, loop: Loop, values: Floats) -> CalibrationState:
        memo, count = loop.memo, len(values)
        points = self.region.from_search(loop.points[: count // memo["repeats"]])
        runs, worked = Runs.of_repeats(points, values[:, 1:], loop.seeds)
        tried = Proposal(**memo["proposal"])
        state = replace(
            state,
            runs=state.runs.extended(runs),
            failed=np.concatenate([state.failed, points[~worked]])[-MOST_FAILED:],
            width=self._width(state, self._distances(state, tried.point, points), values[: len(points), 0]),
            seed=memo["seed"],
            spent=state.spent + count,
            unfitted=state.unfitted + count,
        )
        if not len(state.runs):  # a wider look may find where the simulator works
            return replace(state, width=min(2 * state.width, WIDEST_BLIND))
        if self._all_at_one_point(state.runs):  # its probes were too wide
            centre = self.region.whole(state.runs.points[0])
            proposal = replace(state.proposal, point=centre, base=centre)
            return replace(state, proposal=proposal, width=max(state.width / 4, NARROWEST))
        if state.unfitted < NEARLY * memo["batch"]:
            return state
        if not memo["with_centre"]:
            return self._advance(state, state.proposal, None, ROUNDS)
        return self._advance(state, tried, runs.values[0] if worked[0] else np.full(self.outputs, np.inf), ROUNDS)

    def estimate(self, state: CalibrationState) -> Estimate:
        region, answer = self.region, state.answer
        point = region.to_search(state.proposal.point)
        estimate = Estimate(point, point, region.perturbation(self.coordinates.scattered(state.width * state.shape)))
        if answer is None:
            return replace(estimate, no_interval=TOO_FEW, inert=np.zeros(0, np.int64))
        return replace(
            estimate,
            best=region.to_search(answer.point),
            gradient=answer.gradient / region.unit,
            half_width=None if answer.half_width is None else answer.half_width * region.unit,
            inert=answer.inert,
            value=state.proposal.misfit,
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
        if state.needs is None or state.answer is None:
            return None
        frame = state.needs.frame
        best, others = (frame.local(self.coordinates, u) for u in (state.answer.point, self.region.from_search(points)))
        return predict(self._fit(state, frame.centre, frame.shape, 0), best, others)

    def _distances(self, state: CalibrationState, centre: Floats, points: Floats) -> Floats:
        return radii(Frame(centre, state.shape).local(self.coordinates, points))

    def _all_at_one_point(self, runs: Runs) -> bool:
        return not self.coordinates.offsets(runs.points, runs.points[0]).any()

    def _width(self, state: CalibrationState, distances: Floats, misfits: Floats) -> float:
        """It follows the probes that the design chose, from which the next candidates spread."""
        probes = distances > 1e-6 * state.width
        if not probes.any():
            return WITHOUT_PROBES * state.width
        width = float(np.exp(np.mean(np.log([state.width, *distances[probes]]))))
        blown = probes & (misfits > BLOW_UP * state.first_misfit)
        return min(width, max(distances[blown].min(), state.width) / 2) if state.first_misfit and blown.any() else width

    def _fit(self, state: CalibrationState, centre: Floats, shape: Floats, rounds: int) -> Model:
        offsets = Frame(centre, shape).local(self.coordinates, state.runs.points)
        return fit(offsets, state.runs, self.limits, state.kernel, state.width, state.steepness, rounds)

    def _advance(
        self, state: CalibrationState, tried: Proposal, measured: Floats | None, rounds: int
    ) -> CalibrationState:
        """Fits around the point that was tried, or around a better one, and steps. `measured` is its run, if any."""
        refuted = measured is not None and tried.is_refuted_by(measured)
        centre = tried.base if refuted or measured is None else tried.point
        distances = self._distances(state, centre, state.runs.points) / state.width
        state = replace(state, runs=state.runs.thinned(self.schedule.capacity, distances), unfitted=0)
        model = self._fit(state, centre, state.shape, rounds)
        state = replace(state, kernel=model.knowledge.kernel)
        state = replace(state, first_misfit=state.first_misfit or model.misfit + model.run_noise)
        trust = tried.trust
        if measured is not None:
            moved = float(self._distances(state, tried.base, tried.point))
            trust = tried.next_trust(moved, None if refuted else model)

        prices = tried.prices(self.limits)
        merits = merit(model.smoothed, prices)
        beaten = merits.min() < merit(model.level, prices) - tried.margin(model) and not self.schedule.lacking(state)
        if beaten or (measured is not None and not refuted and np.isinf(measured).all()):
            centre = self.region.whole(state.runs.points[np.argmin(merits)])
            del model  # a large one must not be held beside the next
            model = self._fit(state, centre, state.shape, 0)
        return self._step(state, Frame(centre, state.shape), model, trust, bool(trust >= tried.trust))

    def _step(self, state: CalibrationState, frame: Frame, model: Model, trust: float, good: bool) -> CalibrationState:
        stepper, lacking = Stepper(self.coordinates, frame, model, state.width, trust), self.schedule.lacking(state)
        slopes = model.slopes[:, self.limits :]
        curvature = slopes @ slopes.T
        plain, odds = stepper.find()
        if lacking:
            plain = replace(plain, point=frame.centre, offset=np.zeros_like(plain.offset))
        directions = uncertainty.analyse(stepper, plain, curvature)
        step = uncertainty.toward_start(stepper, plain, curvature, directions, state.resolution)
        best = uncertainty.recommended(stepper, step, curvature, directions, state.resolution)
        if looks_impossible(best.offset[None], frame.local(self.coordinates, state.failed), model.knowledge.offsets)[0]:
            best = step
        mostly_back = radii(step.offset - plain.offset) > radii(step.offset) / 2
        return replace(
            state,
            proposal=Proposal.of(frame.centre, model, step, trust, good, state.resolution if mostly_back else 0.0),
            shape=state.shape if lacking else _reshaped(state.shape, curvature + model.doubt),
            width=max(state.width, KEEP_UP * float(radii(step.offset)), NARROWEST),
            steepness=model.steepness,
            needs=Needs.of(frame, model, step, curvature),
            answer=summarize(stepper, best, curvature, directions, odds),
        )


def _reshaped(shape: Floats, curvature: Floats) -> Floats:
    """Halfway to a shape that is narrow along sensitive parameters, where outputs also tend to bend most."""
    wanted = (np.sqrt(curvature.diagonal()) / shape + 1e-200) ** -SHAPE_POWER
    shape = np.sqrt(shape * np.minimum(wanted / np.median(wanted), SHAPE_RANGE))
    return np.asarray(shape / np.exp(np.mean(np.log(shape))))
