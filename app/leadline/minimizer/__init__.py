"""`leadline.minimize`: one call for a Python function, in the form that SciPy and Qiskit expect of an optimizer."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from leadline.minimizer.problem import Floats, Problem
from leadline_client import (
    Client,
    Evaluation,
    EvaluationFailed,
    Impossible,
    InvalidRequest,
    Session,
    SessionFailed,
    SessionPaused,
)

BUDGET_A_PARAMETER = 100
LEASE_SECONDS = 3600  # compiled code may hold Python's lock for long, and nothing renews a lease meanwhile

_SPEC_OPTIONS = ("method", "seed", "validation", "stop", "name", "probes")
# SciPy and Qiskit pass these to every method. Leadline uses no derivatives, and stops by its budget.
_OF_NO_USE = ("jac", "hess", "hessp", "tol", "disp")


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    options: Mapping[str, Any] | None = None,
    **more: Any,
) -> OptimizeResult:
    """Minimize the expected value of `fun(x, *args)`, which may be noisy, from `x0`.

    Call it alone, or pass it as the `method` of `scipy.optimize.minimize` or as a Qiskit algorithm's `optimizer`.
    `bounds`, `constraints` and `callback` take SciPy's forms. The options are keywords, or entries of `options`:

    - `budget`: the most calls of `fun`, by default 100 for each parameter.
    - `method`, `seed`, `validation`, `stop`, `name` and `probes`: as in a session's spec.
    - `parameters`: more fields for every parameter, such as `{"type": "int"}`, or a list with a dict for each.
    - `client`: a `leadline_client.Client`, to keep the session on its server rather than on a private one.

    The result has SciPy's `x`, `fun`, `nfev`, `nit`, `success`, `status` and `message`, and the `recommendation`.
    """
    given = {**(options or {}), **more}
    start = np.atleast_1d(np.asarray(x0, dtype=float))
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise ValueError("x0 must be a vector of one or more finite numbers.")
    problem = Problem(start, bounds, constraints, given.pop("parameters", None))
    budget = given.pop("budget", given.pop("maxfev", None))
    client = given.pop("client", None)
    spec = {key: value for key in _SPEC_OPTIONS if (value := given.pop(key, None)) is not None}
    if unknown := [key for key in given if key not in _OF_NO_USE]:
        message = f"Unknown solver options: {', '.join(unknown)}. The option `budget` limits the calls."
        warnings.warn(message, OptimizeWarning, stacklevel=2)
    # With one attempt and no second copies, `fun` is called at most `budget` times.
    spec |= problem.spec() | {"max_attempts": 1, "second_copies": False, "lease_seconds": LEASE_SECONDS}
    search = _Search(fun, args if isinstance(args, tuple) else (args,), problem, callback)
    with Client.local() if client is None else nullcontext(client) as connected:
        try:
            session = connected.create(budget=BUDGET_A_PARAMETER * len(start) if budget is None else budget, **spec)
        except InvalidRequest as error:
            raise ValueError(str(error)) from None
        if session.summary()["measures"] != "value":
            raise ValueError("This method measures gradients, and `fun` gives values. Choose another method.")
        return search.run(session)


class _Escape(BaseException):
    """Carries an exception past the client, which would take it for a failed attempt. In SciPy it ends the search."""


class _Search:
    def __init__(
        self, fun: Callable[..., Any], args: tuple[Any, ...], problem: Problem, callback: Callable[..., object] | None
    ) -> None:
        self._fun, self._args, self._problem, self._callback = fun, args, problem, callback
        self._calls = 0
        self._reported = 0  # the last iteration that the callback heard of

    def run(self, session: Session) -> OptimizeResult:
        def simulator(evaluation: Evaluation) -> dict[str, float]:
            try:
                if self._goes_on(session, evaluation.iteration):
                    return self._measure(np.array(evaluation.x, dtype=float))
                session.stop()
            except EvaluationFailed:
                raise
            except Exception as error:
                raise _Escape(error) from None
            raise _Escape(None)

        raised = None
        try:
            with suppress(SessionPaused, SessionFailed):  # the result says so
                session.optimize(simulator)
            self._goes_on(session, session.summary()["iteration"])
        except _Escape as escape:
            [raised] = escape.args
        if raised is not None:
            raise raised
        return self._result(session)

    def _measure(self, x: Floats) -> dict[str, float]:
        outputs = self._problem.outputs(x)
        self._calls += 1
        returned = self._fun(x, *self._args)
        if np.size(returned) != 1 or returned is None:
            raise ValueError(f"fun must return one number, and returned {returned!r}.")
        value = float(np.asarray(returned).item())
        if not np.isfinite(value):
            raise Impossible(f"fun returned {value}.")
        return {"value": value, **outputs}

    def _goes_on(self, session: Session, iteration: int) -> bool:
        if self._callback is None or iteration <= self._reported:
            return True
        self._reported = iteration
        result = self._result(session)
        try:
            if _wants_result(self._callback):
                self._callback(intermediate_result=result)
            else:
                self._callback(result.x)
        except StopIteration:
            return False
        return True

    def _result(self, session: Session) -> OptimizeResult:
        summary, best = session.summary(), session.recommendation()
        broken = [each["constraint"] for each in best.constraints if each["verdict"] == "broken"]
        success = summary["status"] == "finished" and not broken
        remarks = ["The callback stopped the search." if summary["status"] == "stopped" else summary["reason"]]
        remarks += [f"The constraint {text} is broken." for text in broken] + best.warnings
        fields: dict[str, Any] = {
            "x": np.array(best.x, dtype=float),
            "fun": next((value for value in (best.value, summary["value"]) if value is not None), np.nan),
            "nfev": self._calls,
            "nit": summary["iteration"],
            "success": success,
            "status": 0 if success else 1,
            "message": " ".join(filter(None, remarks)),
            "recommendation": best,
        }
        return OptimizeResult(**fields)


def _wants_result(callback: Callable[..., object]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in, such as a list's append
        return False
