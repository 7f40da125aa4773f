"""The search for up to 128 parameters: fit a local polynomial to the probes, step, and adapt the probes."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from leadline.optimize import pacing
from leadline.optimize.arrays import Floats
from leadline.optimize.auto import design, probes, step
from leadline.optimize.auto.archive import CAPACITY, Archive
from leadline.optimize.auto.fit import Model, Priors, fit
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.step import Curvature, find_step
from leadline.optimize.auto.terms import Frame, Terms
from leadline.optimize.method import Estimate, Loop, Turn
from leadline.optimize.setup import Setup

GROWTH = 0.1
TRUST0 = 1.5
TRUST_MAX = 4.0
KEEP = 2.0
LOOPS = 25
CUT = 2.2
CUT_COUPLED = 8.0
AVERAGE = 0.5
GROUP = 4


@dataclass(frozen=True, slots=True)
class SurfaceState:
    iterate: Floats
    best: Floats
    base: Floats
    shape: Floats
    archive: Archive
    priors: Priors
    trust: float = TRUST0
    promised: float = 0.0
    level: float = np.inf
    level_doubt: float = 0.0
    spent: int = 0
    fresh: int = 0
    waiting: int = 0
    support: float = 0.0
    honours_seeds: bool | None = None
    true_share: float = 1.0
    hessian: Floats | None = None
    gradient: Floats | None = None


class Surface:
    state_type = SurfaceState

    def __init__(self, setup: Setup) -> None:
        self.region = Region(setup.space)
        self.n = setup.space.dimension
        self.terms = Terms(self.n)

    def start(self) -> SurfaceState:
        origin = np.zeros(self.n)
        shape = np.diag(self.region.first_spread())
        return SurfaceState(origin, origin, origin, shape, Archive.empty(self.n), Priors.first(self.terms), TRUST0)

    def _batch(self, state: SurfaceState, budget: int) -> int:
        least = np.clip(budget / LOOPS, 7, 2 * self.n + 5)
        affordable = self.terms.count**2 * 2 * len(state.archive) / 1.2e7
        return int(max(least, budget / 250, GROWTH * state.support, affordable))

    def plan(self, state: SurfaceState, turn: Turn) -> Loop | None:
        if pacing.must_wait(turn):
            return None
        budget = turn.spent + turn.remaining
        batch = self._batch(state, budget)
        repeats = int(np.clip(state.support / CAPACITY + 0.3, 1, 64))
        size = min(batch, 1024)
        if pacing.window(turn.parallelism) > 1:
            size = max(min(size, turn.parallelism // 2), 2 * pacing.width(turn.parallelism, 2), 7 * repeats)
        size |= 1
        size = turn.remaining if turn.remaining < size + 5 else size
        repeats = repeats if size < turn.remaining else 1
        group = min(self.n, GROUP) if state.honours_seeds is not False else 5
        twins = size > 8 and state.true_share > 1e-6 or turn.index % 4 == 1
        layout = design.lay_out(size, group, repeats=repeats, twins=twins, echo=turn.index == 0 and budget > 30)
        count = layout.pairs - layout.twins
        offsets = probes.directions(count, self.n, turn.random) @ state.shape.T
        spread = np.linalg.norm(state.shape, axis=1)
        plus, minus = self.region.pairs(state.iterate, offsets, probes.lengths(count, turn.random), spread, turn.random)
        centre = self.region.space.realize(self.region.to_search(state.iterate), turn.random)
        points, seeds = design.assemble(layout, plus, minus, centre, turn.random)
        memo = {"layout": asdict(layout), "centre": state.iterate, "budget": budget, "open": turn.open_evaluations}
        return Loop(points, seeds, "search" if state.spent else "calibration", memo)

    def update(self, state: SurfaceState, loop: Loop, values: Floats) -> SurfaceState:
        layout = design.Layout(**loop.memo["layout"])
        readings = design.read(layout, loop, values)
        groups = layout.groups()
        rows = Archive(
            self.region.from_search(readings.plus),
            self.region.from_search(readings.minus),
            readings.even,
            readings.odd,
            readings.scatter,
            readings.count,
            state.spent + groups,
            np.ones((len(groups), 2)),
        )
        order = np.argsort(groups, kind="stable")
        rows = rows.take(order[readings.count[order] > 0])
        state = replace(
            state,
            archive=state.archive.extended(rows),
            spent=state.spent + len(values),
            fresh=min(state.fresh + len(rows), CAPACITY),
            waiting=state.waiting + len(values),
            honours_seeds=readings.honours_seeds if state.honours_seeds is None else state.honours_seeds,
        )
        budget = loop.memo["budget"]
        if state.waiting < 0.8 * self._batch(state, budget) and state.spent < budget:
            return state
        pace = min(1.0, 1.5 * state.waiting / (state.waiting + loop.memo["open"]))
        return replace(self._advance(state, loop.memo["centre"], budget, pace), fresh=0, waiting=0)

    def _advance(self, state: SurfaceState, centre: Floats, budget: int, pace: float) -> SurfaceState:
        region = self.region
        latest = state.archive.take(slice(len(state.archive) - state.fresh, None))
        if not state.fresh:
            return replace(state, iterate=(state.base + centre) / 2, trust=state.trust / 2)
        level = float(np.median(latest.even))
        doubt = float(np.median(np.abs(latest.even - level)))
        worse = np.quantile(latest.even, 0.25) > state.level + 3 * state.level_doubt
        frame = Frame(centre, state.shape, np.zeros((0, self.n)))
        moved = np.sqrt(np.mean(frame.local(state.base) ** 2))
        worse = worse and moved > 0.5
        frame = Frame(state.base if worse else centre, state.shape, self._path(frame, state.archive))
        coupled = state.honours_seeds and state.true_share > 0.01
        model = fit(self.terms, frame, state.archive, state.fresh, state.priors, CUT_COUPLED if coupled else CUT)
        if model is None:
            return replace(state, shape=probes.confine(state.shape * 2**pace, region, centre))
        gained = model.value_and_slope(frame.local(state.base))[0] - model.value_and_slope(frame.local(centre))[0]
        ratio = gained * model.unit / state.promised if state.promised > 0 else 0.5
        trust = state.trust
        if worse:
            trust = min(trust, moved) * 0.4**pace
        elif ratio < 0.1 and moved > 0.3 * trust:
            trust *= 0.6**pace
        elif ratio > 0.5 and moved > 0.5 * trust:
            trust *= 1.6**pace
        else:
            trust *= 1.1**pace if trust < 1 else 1
        trust = float(np.clip(trust, 0.2, TRUST_MAX))
        sharp, smooth = Curvature.of(model, 1e-3), Curvature.of(model, step.SMOOTH)
        z = find_step(model, sharp, region, trust)
        length = np.sqrt(np.mean(z**2))
        iterate = region.project(frame.centre + frame.shape @ z)
        resize = probes.best_resize(model, state.spent / budget, (model.support + budget - state.spent) / 2)
        if resize < 1:
            resize = max(resize, min(1.0, KEEP * length))
        if length > 0.9 * TRUST_MAX:
            resize = max(resize, 1.5)
        if worse:
            resize = min(resize, 0.8)
        shape = probes.confine(probes.reshape(model, smooth, region, iterate, pace) * resize**pace, region, iterate)
        base, slope = model.value_and_slope(np.zeros(self.n))
        value, gradient = model.value_and_slope(z)
        first, _ = model.contrasts(np.zeros(self.n), z[None])
        settled = base - value < 2 * model.deviation(first)[0]
        best = state.best + AVERAGE * (iterate - state.best) if settled and length < 0.3 else iterate
        unit = model.unit / design.SHRINK
        return replace(
            state,
            iterate=iterate,
            best=best,
            base=frame.centre,
            shape=shape,
            archive=replace(state.archive, belief=model.belief),
            priors=model.priors,
            trust=trust,
            promised=float((base - value) * model.unit),
            level=state.level if worse else level,
            level_doubt=2 * state.level_doubt if worse else doubt,
            support=model.support,
            true_share=model.true_share,
            hessian=unit * (frame.inverse.T @ sharp.matrix(sharp.values) @ frame.inverse),
            gradient=unit * (gradient @ frame.inverse),
        )

    def _path(self, frame: Frame, archive: Archive) -> Floats:
        if not self.terms.paths:
            return frame.path
        middles = frame.local((archive.plus + archive.minus) / 2)
        middles /= 1 + np.mean(middles**2, axis=1, keepdims=True) / 4
        return np.linalg.eigh(middles.T @ middles)[1].T[::-1][: self.terms.paths]

    def estimate(self, state: SurfaceState) -> Estimate:
        region = self.region
        spread = np.linalg.norm(state.shape, axis=1) * region.unit / region.space.scale
        gradient = None if state.gradient is None else state.gradient / region.unit
        return Estimate(
            region.to_search(state.iterate), region.to_search(state.best), float(np.sqrt(np.mean(spread**2))), gradient
        )

    def hessian(self, state: SurfaceState) -> Floats | None:
        return None if state.hessian is None else state.hessian / self.region.unit / self.region.unit[:, None]
