import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest

import leadline_client
from leadline_client import AsyncClient, AsyncSession, Client, Evaluation, LeadlineError, NotFound, Session

EXPORTS = """
AccessDenied AsyncClient AsyncSession Client Conflict Evaluation EvaluationFailed Impossible InvalidRequest
LeadlineError LocalServerError NotFound Outcome Recommendation Reply RequestRefused Result ServerUnavailable Session
SessionFailed SessionPaused
"""

EVALUATION = Evaluation(7, [1.0], {"a": 1.0}, seed=3, iteration=0, attempt=2, lease_seconds=60, lease_expires_at="")


def public(thing):
    return {name: value for name, value in inspect.getmembers(thing) if not name.startswith("_")}


def test_the_exports_change_only_on_purpose():
    exposed = [name for name, value in public(leadline_client).items() if not inspect.ismodule(value)]
    assert leadline_client.__all__ == exposed == EXPORTS.split()


def test_all_errors_share_a_root():
    classes = [value for value in public(leadline_client).values() if inspect.isclass(value)]
    assert all(issubclass(each, LeadlineError) for each in classes if issubclass(each, BaseException))


def test_a_refusal_can_cross_processes():
    copy = pickle.loads(pickle.dumps(NotFound(404, "session_not_found", "There is none.")))
    assert (type(copy), copy.code, str(copy)) == (NotFound, "session_not_found", "There is none.")


@pytest.mark.parametrize(("blocking", "awaiting"), [(Client, AsyncClient), (Session, AsyncSession)])
def test_both_clients_have_the_same_methods(blocking, awaiting):
    def arguments(kind):
        return {name: list(inspect.signature(method).parameters) for name, method in public(kind).items()}

    assert arguments(blocking) == arguments(awaiting)


def test_the_client_loads_nothing_of_the_server():
    code = "import sys, leadline_client; print(*{'leadline', 'numpy', 'fastapi', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("measurement", [2, 2.0, np.float32(2), np.int64(2), np.array(2.0)])
def test_any_kind_of_number_is_a_value(measurement):
    result = EVALUATION.result(measurement)
    assert result == {"id": 7, "value": 2.0, "attempt": 2}
    assert type(result["value"]) is float


@pytest.mark.parametrize("measurement", [[1, 2], (np.float32(1), 2.0), np.array([1, 2])])
def test_any_kind_of_sequence_is_a_gradient(measurement):
    assert EVALUATION.result(measurement)["gradient"] == [1.0, 2.0]


@pytest.mark.parametrize("measurement", [None, float("nan"), -np.inf, [1, np.nan], "much", 10**400, 1j, np.eye(2)])
def test_anything_else_is_a_failure(measurement):
    assert EVALUATION.result(measurement)["error"].startswith("The simulator returned")


def test_a_long_error_keeps_both_ends_and_can_be_stored():
    error = EVALUATION.failure("first \0\ud800" + "x" * 10_000 + "last")["error"]
    assert error.startswith("first ??") and error.endswith("last") and len(error) == 2000
