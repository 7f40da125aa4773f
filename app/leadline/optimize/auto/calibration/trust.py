"""A step that is waiting for its run, and how that run's outcome changes the trust region."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.calibration.model import Model
from leadline.optimize.auto.calibration.step import Step, merit

POOR, GOOD = 0.1, 0.6  # shares of the promised gain
SHRINK, GROW = 0.5, 2.5  # the trust region after a poor and a good step, in lengths of that step
FASTEST_SHRINK = 0.1
FAR_WORSE = 1.5  # times the residuals' length, beyond noise: no fit is needed to refuse such a step
LARGE_GAIN, ABOVE_NOISE = 0.35, 3.0  # as multiples of the misfit and of one run's noise
LEAST_TRUST = 1e-14


@dataclass(frozen=True, slots=True)
class Proposal:
    point: Floats
    base: Floats  # from which the step was taken
    trust: float
    levels: Floats | None = None  # of the limits at the base; None before the first fit
    multipliers: Floats | None = None
    misfit: float = 0.0  # at the base
    promised: float = 0.0  # the gain in merit
    good: bool = True  # whether the step before this one kept its promise
    resolution: float = 0.0  # a loss that the step may have accepted, to come nearer the start
    noise: float = 0.0  # the misfit that one run's noise adds

    @classmethod
    def of(cls, base: Floats, model: Model, step: Step, trust: float, good: bool, resolution: float) -> "Proposal":
        promised = float(merit(model.level, step.prices) - merit(model.value(step.offset[None])[0], step.prices))
        levels, noise = model.level[: model.limits], model.run_noise
        return cls(step.point, base, trust, levels, step.prices, model.misfit, promised, good, resolution, noise)

    def prices(self, limits: int) -> Floats:
        return np.zeros(limits) if self.multipliers is None else self.multipliers

    def merit(self) -> float:
        if self.levels is None or self.multipliers is None:
            return np.inf
        return self.misfit + float(merit(self.levels, self.multipliers))

    def needs_no_probes(self, resolution: float) -> bool:
        """While steps succeed and promise much, the run at each one's end renews the slopes well enough."""
        return self.good and self.promised > LARGE_GAIN * self.misfit + ABOVE_NOISE * self.noise + resolution

    def is_refuted_by(self, measured: Floats) -> bool:
        if self.levels is None:
            return False
        allowed = FAR_WORSE * np.sqrt(self.merit() - min(self.promised, 0.0) + self.resolution) + 3 * np.sqrt(
            self.noise
        )
        return not np.linalg.norm(measured[len(self.levels) :]) <= allowed

    def next_trust(self, moved: float, model: Model | None) -> float:
        """`model` is fitted around the point, or None if the point was refuted. Noise counts in the step's favour."""
        if self.levels is None or not moved:
            return self.trust
        gain = (
            -np.inf
            if model is None
            else self.merit() - merit(model.level, self.prices(model.limits)) + self.margin(model)
        )
        shortfall = self.promised - gain
        if shortfall > (1 - POOR) * abs(self.promised):
            return max(SHRINK * min(moved, self.trust), FASTEST_SHRINK * self.trust, LEAST_TRUST)
        return max(self.trust, GROW * moved) if shortfall < (1 - GOOD) * abs(self.promised) else self.trust

    def margin(self, model: Model) -> float:
        """A difference in merit that says nothing, since the errors of the model's level could explain it."""
        limits, variances = model.limits, model.variance(np.zeros(len(model.slopes)))
        misfit = 4 * np.sqrt(variances[limits:] @ model.level[limits:] ** 2) + 2 * variances[limits:].sum()
        return float(misfit + 4 * self.prices(limits) @ np.sqrt(variances[:limits]) + 2 * self.resolution)
