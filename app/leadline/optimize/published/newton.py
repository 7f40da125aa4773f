"""The second-order part of a method: its options, its smoothed Hessian, and the direction that Hessian gives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.method import SpecError, TooLarge
from leadline.optimize.options import Delta, Weights
from leadline.optimize.problem.projection import linearized, shortest
from leadline.optimize.published.calibration import Survey, stiffness
from leadline.optimize.published.directions import AxesAndPairs
from leadline.optimize.published.estimators import Batch, Estimator
from leadline.optimize.published.frame import Frame
from leadline.optimize.published.samples import Sample
from leadline.optimize.published.smoothing import Curvature, Smoother
from leadline.optimize.published.solvers import Diagonal, Eigen, Solver
from leadline.optimize.published.woodbury import Woodbury
from leadline.optimize.setup import Setup

_LEAST_DELTA = 1e-100
EIGEN_UP_TO = 256  # parameters, unless the solver is named
ECHO_UP_TO = 1024  # numbers of an initial Hessian or a cycle, which every report would repeat


@dataclass(slots=True)
class Descent:
    gradient: Floats
    direction: Floats  # the step goes against it
    floor: float = 0.0  # √δ_k


class Newton:
    def __init__(
        self,
        setup: Setup,
        frame: Frame,
        estimator: Estimator,
        given: Mapping[str, Any],
        *,
        rank_two: bool,
        feedback: int,
    ) -> None:
        n = setup.space.dimension
        self._frame, self._estimator = frame, estimator
        self._cramped = setup.space.cramped(estimator.notches)
        self.diagonal = given["hessian"] == "diagonal"
        if not self.diagonal and n > setup.max_dense_dimension:
            raise TooLarge(
                f"method.hessian: a full Hessian of {n} parameters is beyond the server's max_dense_dimension of "
                f'{setup.max_dense_dimension}. Set "hessian": "diagonal", or use a first-order method such as 1spsa.'
            )
        solver = self._choose_solver(given.get("solver"), n, rank_two=rank_two)
        self.solver: Solver = Diagonal() if self.diagonal else Eigen()
        if solver == "woodbury":
            # Blocking rejects the leaps that harm and keeps those that help, which is better than damping both.
            self.solver = Woodbury(n, damped=given.get("blocking", False) is False)
        delta = given.get("delta", Delta())
        self._delta = delta if isinstance(delta, Delta) else Delta(d=delta)
        guess = given.get("initial_hessian")
        self._initial = None if guess is None else _initial_hessian(guess, setup, frame)
        self._needs_start = solver == "woodbury" and guess is None
        self.smoother = self._smoother(given.get("weights") or Weights(), n, feedback)
        if isinstance(self.solver, Woodbury):
            self._check_invertible()
        nameable = self.smoother.w is not None and self.smoother.offset == 1
        sequence = {"w": self.smoother.w, "r": self.smoother.r} if nameable else {"w": None, "r": None}
        self.options = {
            "solver": solver,
            "weights": {**sequence, "cap": self.smoother.cap},
            "initial_hessian": guess if np.size(guess or 0) <= ECHO_UP_TO else None,
            **({"delta": self._delta.model_dump()} if "delta" in given else {}),
        }

    def start(self, trace: float | None) -> Curvature:
        """`trace` is the Hessian's as calibration measured it."""
        if self._initial is not None:
            return Curvature(self.solver.start(self._initial))
        n = len(self._frame.unit)
        typical = trace / n if trace else 1.0
        return Curvature(self.solver.start(np.full(n, typical if self._needs_start else 0.0)), scatter=trace or 0.0)

    def absorb(self, curvature: Curvature, samples: Sequence[Sample], batch: Batch) -> tuple[Curvature, bool]:
        """Also says whether a sample was left out because it overflowed."""
        try:
            for sample in samples:
                curvature = self.smoother.absorb(curvature, sample, (batch.first + 1) ** -batch.gains.gamma)
        except OverflowError:
            return curvature, True
        return curvature, False

    def descend(
        self, curvature: Curvature, gradient: Floats, shift: Floats | None, batch: Batch, survey: Survey | None
    ) -> Descent:
        """Υ(H̄)⁻¹ĝ, for a gradient that was measured `shift` short of the iterate. NaN if the algebra fails.

        With a survey, δ_k is relative to the curvature, and √δ_k is no less than the error of H̄'s eigenvalues.
        """
        if shift is not None:
            gradient = gradient + self.solver.times(curvature.matrix, shift)
        typical = stiffness(self._frame, survey) / len(gradient) if survey else 1.0
        k, delta = batch.first, self._delta
        # An exponential decay would soon underflow, and leave a zero eigenvalue to be divided by.
        floor = typical * math.sqrt(max(delta.d * math.exp(-delta.decay * k) / (k + 1) ** delta.r, _LEAST_DELTA))
        if survey:
            floor = max(floor, self._error(curvature, batch, survey))
        try:
            direction = self.solver.solve(curvature.matrix, gradient * ~self._cramped, floor)
        except np.linalg.LinAlgError:
            direction = gradient * np.nan
        return Descent(gradient, np.where(self._cramped, gradient / typical, direction), floor)

    def confine(self, curvature: Curvature, x: Floats, descent: Descent, size: float) -> Floats:
        """The step of this size, turned to stay within the bounds."""
        space, unit, step = self._frame.space, self._frame.unit, -size * descent.direction
        lower, upper = (space.lower - x) / unit, (space.upper - x) / unit
        if ((lower <= step) & (step <= upper) | self._cramped).all():
            return step
        pull = -size * descent.gradient * ~self._cramped
        return np.where(
            self._cramped, step, self.solver.confine(curvature.matrix, step, pull, descent.floor, lower, upper)
        )

    def constrain(self, curvature: Curvature, x: Floats, descent: Descent, size: float) -> Floats:
        """The step of this size, projected onto the constraints as Υ measures distance.

        In any other measure a Newton step would come to rest beside an optimum on a constraint.
        """
        space, unit, step = self._frame.space, self._frame.unit, -size * descent.direction
        moved = x + step * unit
        if (space.slack(moved) >= 0).all() and (space.clip(moved) == moved).all():
            return step
        hessian = self.solver.show(curvature.matrix)
        if self.diagonal:
            sizes = np.hypot(hessian, descent.floor)
            return (space.project(moved, unit * np.sqrt(sizes.min() / sizes)) - x) / unit
        values, vectors = np.linalg.eigh(hessian)
        root = vectors / np.sqrt(np.hypot(values, descent.floor))  # Υ⁻¹ = root·rootᵀ
        step = -size * root @ (descent.gradient @ root)
        rows, room = linearized(space, x)
        rows = rows * unit
        endless = np.full(len(x), np.inf)
        found = shortest(rows @ root, room - rows @ step, -endless, endless)
        turned: Floats = step if found is None else step + root @ found[0]
        return turned

    def carry(self, curvature: Curvature, gradient: Floats, moved: Floats) -> Floats | None:
        """The gradient after a move, in search coordinates. One direction gives none that is worth keeping."""
        if not self._estimator.complete:
            return None
        unit = self._frame.unit
        return (gradient + self.solver.times(curvature.matrix, moved / unit)) / unit

    def hessian(self, curvature: Curvature) -> Floats | None:
        """In search coordinates."""
        if not curvature.count and self._initial is None:
            return None
        unit = self._frame.unit
        return self.solver.show(curvature.matrix) / unit / (unit if self.diagonal else unit[:, None])

    def _error(self, curvature: Curvature, batch: Batch, survey: Survey) -> float:
        """It comes from the directions where they are random, and from the noise alone where a loop is complete."""
        scheme = self._estimator.scheme
        if not scheme.complete:
            return curvature.scatter
        c = batch.gains.perturbation(batch.first * scheme.rows)
        measurements = scheme.rows * batch.repeats * max(curvature.count, 1) / scheme.dimension
        if isinstance(scheme, AxesAndPairs):  # each of its directions tells of one entry alone
            measurements /= scheme.dimension * (scheme.dimension + 1) / 2
        return 2 * survey.noise / c / c / math.sqrt(measurements)

    def _choose_solver(self, named: str | None, n: int, *, rank_two: bool) -> str:
        possible = rank_two and not self.diagonal
        if named == "woodbury" and not possible:
            raise SpecError(
                "method.solver: woodbury updates the full Hessian of 2spsa, e2spsa, 2sg or e2sg. Use one of those "
                'with "hessian": "full", or leave the solver out.'
            )
        return named or ("woodbury" if possible and n > EIGEN_UP_TO else "eigen")

    def _smoother(self, weights: Weights, n: int, feedback: int) -> Smoother:
        # Uncapped, the first corrections of the feedback forms overshoot, and H̄ runs away.
        cap = weights.cap or {0: 1.0, 2: 1 / n, 4: min(1.0, 2 / n**2)}[feedback]
        if weights.w is not None or weights.r is not None:
            return Smoother(self.solver, weights.w or 1.0, 1.0 if weights.r is None else weights.r, 1, cap, feedback)
        has_start = self._initial is not None or self._needs_start
        return Smoother(self.solver, None if feedback else 1.0, 1.0, 2 if has_start else 1, cap, feedback)

    def _check_invertible(self) -> None:
        smoother = self.smoother
        if not smoother.feedback and smoother.offset == 1 and smoother.w == smoother.cap == 1:
            raise SpecError(
                "method.weights.w: a first weight of 1 would leave the woodbury solver a singular Hessian. "
                'Use a w below 1, or "solver": "eigen".'
            )
        if self._initial is None:
            return
        if not (self._initial.all() if self._initial.ndim == 1 else np.linalg.slogdet(self._initial).sign):
            raise SpecError(
                "method.initial_hessian: it is singular, and the woodbury solver needs its inverse. "
                'Give an invertible one, or use "solver": "eigen".'
            )


def _initial_hessian(guess: Any, setup: Setup, frame: Frame) -> Floats:
    """A diagonal or a matrix in the gains' coordinates, for a loss."""
    size, free = setup.space.size, setup.space.free
    if isinstance(guess, float):
        hessian = np.full(len(free), guess)
    elif len(guess) != size or any(isinstance(row, list) and len(row) != size for row in guess):
        raise SpecError(
            f"method.initial_hessian: its shape does not fit the {size} parameters. "
            f"Give a number, a list of {size} numbers, or {size} such lists."
        )
    else:
        hessian = np.array(guess)
        hessian = hessian[free] if hessian.ndim == 1 else hessian[np.ix_(free, free)]
    if np.abs(hessian - hessian.T).max() > 1e-6 * np.abs(hessian).max():
        raise SpecError("method.initial_hessian: the matrix is not symmetric. Make entry [i][j] equal to entry [j][i].")
    # The Hessian near a maximum is negative, but users give its size as often as its value.
    if setup.maximize and (hessian.sum() if hessian.ndim == 1 else hessian.trace()) < 0:
        hessian = -hessian
    with np.errstate(over="ignore"):
        scaled: Floats = (
            (hessian + hessian.T) / 2 * frame.unit * (frame.unit if hessian.ndim == 1 else frame.unit[:, None])
        )
    if not np.isfinite(scaled).all():
        raise SpecError("method.initial_hessian: it overflows over the parameters' ranges. Rescale the parameters.")
    return scaled
