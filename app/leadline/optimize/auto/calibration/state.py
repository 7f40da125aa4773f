"""All that a calibration keeps between two loops."""

from dataclasses import dataclass

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.calibration.answer import Answer
from leadline.optimize.auto.calibration.covariance import Kernel
from leadline.optimize.auto.calibration.design import Needs
from leadline.optimize.auto.calibration.runs import Runs
from leadline.optimize.auto.calibration.trust import Proposal

RESOLUTION = 1e-8  # even without noise, fits are equal if they differ by this share of the first misfit


@dataclass(frozen=True, slots=True)
class CalibrationState:
    runs: Runs
    failed: Floats  # points
    proposal: Proposal
    shape: Floats
    width: float  # of the recent probes, as a root mean square in multiples of the shape
    kernel: Kernel
    needs: Needs | None = None  # None before the first fit, like `answer`
    answer: Answer | None = None
    seed: int | None = None  # that runs may share
    steepness: float = 0.0  # of the last model
    first_misfit: float = 0.0  # of one run
    spent: int = 0
    unfitted: int = 0  # runs since the last fit

    @property
    def resolution(self) -> float:
        return RESOLUTION * self.first_misfit
