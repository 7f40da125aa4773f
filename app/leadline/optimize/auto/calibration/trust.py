"""A step that is waiting for its run, and how that run's outcome changes the trust region."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.calibration.model import Model
from leadline.optimize.auto.calibration.step import Step, merit

POOR, GOOD = 0.1, 0.6  # shares of the promised gain
SHRINK, GROW = 0.4, 2.5  # the trust region after a poor and a good step, in lengths of that step
FASTEST_SHRINK = 0.1
FAR_WORSE = 1.5  # times the residuals' length, beyond noise: no fit is needed to refuse such a step
LEAST_TRUST = 1e-12


@dataclass(frozen=True, slots=True)
class Proposal:
    point: Floats
    base: Floats  # from which the step was taken
    trust: float
    levels: Floats | None = None  # of the limits at the base; None before the first fit
    multipliers: Floats | None = None
    misfit: float = 0.0  # at the base
    promised: float = 0.0  # the gain in merit
    noise: float = 0.0  # the misfit that one run's noise adds

    @classmethod
    def of(cls, base: Floats, model: Model, step: Step, trust: float) -> "Proposal":
        limits, residuals = model.limits, model.level[model.limits :]
        promised = float(merit(model.level, step.prices) - merit(model.value(step.offset[None])[0], step.prices))
        noise = float(np.sum(model.noise[:, limits:] ** 2))
        return cls(
            step.point, base, trust, model.level[:limits], step.prices, float(residuals @ residuals), promised, noise
        )

    def prices(self, limits: int) -> Floats:
        return np.zeros(limits) if self.multipliers is None else self.multipliers

    def merit(self) -> float:
        if self.levels is None or self.multipliers is None:
            return np.inf
        return self.misfit + float(merit(self.levels, self.multipliers))

    def is_refuted_by(self, measured: Floats) -> bool:
        if self.levels is None:
            return False
        allowed = FAR_WORSE * np.sqrt(self.merit() - min(self.promised, 0.0)) + 3 * np.sqrt(self.noise)
        return not np.linalg.norm(measured[len(self.levels) :]) <= allowed

    def next_trust(self, moved: float, model: Model | None) -> float:
        """`model` is fitted around the point, or None if the point was refuted. Noise counts in the step's favour."""
        if self.levels is None or not moved:
            return self.trust
        gain = (
            -np.inf if model is None else self.merit() - merit(model.level, self.prices(model.limits)) + margin(model)
        )
        if gain < POOR * self.promised:
            return max(SHRINK * min(moved, self.trust), FASTEST_SHRINK * self.trust, LEAST_TRUST)
        return max(self.trust, GROW * moved) if gain > GOOD * self.promised else self.trust


def margin(model: Model) -> float:
    """A difference in misfit that the errors of the model's level could explain."""
    variances = model.variance(np.zeros(len(model.slopes)))[model.limits :]
    return float(4 * np.sqrt(variances @ model.level[model.limits :] ** 2) + 2 * variances.sum())
