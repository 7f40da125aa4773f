"""The error that a first-order method has in the long run, for comparing direction schemes without running them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from leadline.optimize.arrays import Floats
from leadline.optimize.methods import METHODS, find_recipe
from leadline.optimize.options import MethodSpec
from leadline.optimize.published.asymptotics import bias_and_variance
from leadline.optimize.published.directions import Drawn
from leadline.optimize.published.estimators import TwoSided
from leadline.optimize.published.gains import schedule, with_defaults

__all__ = ["MeanSquaredError", "asymptotic_error"]


@dataclass(frozen=True, slots=True)
class MeanSquaredError:
    """After many iterations k, the mean squared distance from the optimum is about `mse` / k**`rate`."""

    mse: float
    squared_bias: float
    variance: float
    rate: float


def asymptotic_error(
    method: str,
    *,
    hessian: ArrayLike,
    noise: float,
    gains: Mapping[str, float],
    third: ArrayLike = 0.0,
    **options: float,
) -> MeanSquaredError:
    """The error of a first-order method with random directions, such as `1spsa` or `1rdsa-sphere`.

    `hessian` and `third` are the loss's derivatives at its minimum, with third[l][m] = ∂³f/∂x_l∂x_m². A list is a
    diagonal, and `third` may be the whole N×N×N array. `noise` is the standard deviation of one measurement. `gains`
    and the options `eta` and `epsilon` are those of a session's method. Raises `ValueError` with the cause.
    """
    curvature = _hessian(hessian)
    n = len(curvature)
    try:
        spec = MethodSpec.model_validate({"name": method, "gains": dict(gains), **options})
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
    scheme = _scheme(method, n, options)
    if scheme is None:
        raise ValueError(f"The theory does not cover {method}. It covers {', '.join(covered_methods())}.")
    if unused := sorted(options.keys() - options_of(method)):
        raise ValueError(f"{unused[0]}: the asymptotic error of {method} does not take this option.")
    sizes = schedule(with_defaults(spec.gains, 0))
    if sizes is None:
        raise ValueError("gains: give both a and c, since there is no run from which to calibrate them.")
    if not 0 <= noise <= 1e50:
        raise ValueError("noise: it should be a standard deviation, from 0 to 1e50.")
    with np.errstate(all="ignore"):
        bias, variance = bias_and_variance(curvature, _third(third, n), noise, sizes, scheme)
    if not math.isfinite(bias + variance):
        raise ValueError("The error is too large to compute. Rescale the parameters or the loss.")
    return MeanSquaredError(bias + variance, bias, variance, sizes.alpha - 2 * sizes.gamma)


def covered_methods() -> list[str]:
    return [name for name in METHODS if _scheme(name, 1, {})]


def options_of(method: str) -> set[str]:
    """Those that shape its directions."""
    parts = find_recipe(method).parts
    return set(parts.own) if parts else set()


def _scheme(method: str, n: int, options: Mapping[str, Any]) -> Drawn | None:
    """The method's directions, if it takes mirrored pairs along random ones."""
    parts = find_recipe(method).parts
    if parts is None or parts.twin:
        return None
    trial = parts.estimator(1, parts.own)  # some other schemes refuse a large N
    if not (isinstance(trial, TwoSided) and isinstance(trial.scheme, Drawn)):
        return None
    return cast(Drawn, parts.estimator(n, {**parts.own, **options}).scheme)


def _numbers(name: str, given: ArrayLike) -> Floats:
    try:
        numbers = np.array(given, dtype=float)
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{name}: it should hold only numbers, in rows of equal length.") from None
    if not (np.abs(numbers) <= 1e50).all():
        raise ValueError(f"{name}: every entry should be a number within ±1e50.")
    return numbers


def _hessian(given: ArrayLike) -> Floats:
    hessian = _numbers("hessian", given)
    hessian = np.diag(hessian.ravel()) if hessian.ndim < 2 else hessian
    if not hessian.size or hessian.shape != (len(hessian),) * 2:
        raise ValueError("hessian: it should be a square matrix, or a list that is its diagonal.")
    if np.abs(hessian - hessian.T).max() > 1e-6 * np.abs(hessian).max():
        raise ValueError("hessian: it is not symmetric. Make entry [i][j] equal to entry [j][i].")
    return hessian


def _third(given: ArrayLike, n: int) -> Floats:
    third = _numbers("third", given)
    if third.ndim > 3 or third.shape != (n,) * third.ndim:
        raise ValueError(f"third: for this Hessian it should be a list of {n}, or a {n}×{n} or {n}×{n}×{n} array.")
    if third.ndim < 2:
        return third * np.eye(n)
    return third if third.ndim == 2 else third.diagonal(axis1=1, axis2=2)
