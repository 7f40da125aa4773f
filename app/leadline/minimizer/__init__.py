"""`leadline.minimize`: one call for a Python function, in the form that SciPy and Qiskit expect of an optimizer."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from leadline.minimizer.problem import Problem
from leadline_client import Client, Evaluation, EvaluationFailed, Impossible, InvalidRequest, Result, Session

BUDGET_A_PARAMETER = 100
WAIT_SECONDS = 20
LEASE_SECONDS = 7 * 86_400  # nothing renews a lease while `fun` runs, and no other worker waits for it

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


class _Search:
    def __init__(
        self, fun: Callable[..., Any], args: tuple[Any, ...], problem: Problem, callback: Callable[..., object] | None
    ) -> None:
        self._fun, self._args, self._problem, self._callback = fun, args, problem, callback
        self._calls = 0
        self._reported = 0  # the last iteration that the callback heard of

    def run(self, session: Session) -> OptimizeResult:
        reply = session.ask(wait=WAIT_SECONDS, names=False)
        try:
            while reply.status == "running":
                if reply.evaluations and not self._goes_on(session, reply.evaluations[0].iteration):
                    session.stop()
                    break
                results = [self._measure(each) for each in reply.evaluations]
                reply = session.tell(results, ask=1, wait=WAIT_SECONDS, names=False)
            else:
                self._goes_on(session, session.summary()["iteration"])
        except BaseException:
            session.release(each.id for each in reply.evaluations)
            raise
        return self._result(session)

    def _measure(self, evaluation: Evaluation) -> Result:
        """As in SciPy, an exception ends the search. Only a simulator's own ways to fail a point do not."""
        x = np.array(evaluation.x, dtype=float)
        outputs = self._problem.outputs(x)
        self._calls += 1
        try:
            returned = self._fun(x, *self._args)
        except EvaluationFailed as error:
            return evaluation.failure(str(error) or "No reason was given.", retry=not isinstance(error, Impossible))
        if np.size(returned) != 1 or returned is None:
            raise ValueError(f"fun must return one number, and returned {returned!r}.")
        value = float(np.asarray(returned).item())
        if not np.isfinite(value):
            return evaluation.failure(f"fun returned {value}.", retry=False)
        return evaluation.result({"value": value, **outputs})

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
