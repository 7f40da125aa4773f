"""The step and perturbation sizes of each iteration."""

from dataclasses import dataclass

from leadline.optimize.options import Gains

ALPHA = 0.602
GAMMA = 0.101


@dataclass(frozen=True, slots=True)
class Schedule:
    a: float
    A: float
    alpha: float
    c: float
    gamma: float
    c_tilde: float

    def step(self, k: float) -> float:
        return float(self.a / (k + 1 + self.A) ** self.alpha)

    def perturbation(self, k: int) -> float:
        return float(self.c / (k + 1) ** self.gamma)


def with_defaults(gains: Gains | None, iterations: int) -> Gains:
    """Fills in all but what calibration measures."""
    given = gains.model_dump(exclude_none=True) if gains else {}
    return Gains.model_construct(**{"A": iterations / 10, "alpha": ALPHA, "gamma": GAMMA, **given})


def schedule(gains: Gains) -> Schedule | None:
    """None while a gain is still to be calibrated."""
    if gains.a is None or gains.A is None or gains.alpha is None or gains.c is None or gains.gamma is None:
        return None
    return Schedule(gains.a, gains.A, gains.alpha, gains.c, gains.gamma, gains.c_tilde or gains.c)
