"""Why the service refuses a request."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

Code = Literal[
    "malformed_json",
    "invalid_request",
    "limit_exceeded",
    "unauthorized",
    "forbidden",
    "foreign_host",
    "foreign_origin",
    "not_found",
    "session_not_found",
    "no_hessian",
    "no_model",
    "method_not_allowed",
    "spec_conflict",
    "wrong_status",
    "overloaded",
    "database_unavailable",
    "disk_full",
    "internal_error",
]


class Refusal(Exception):
    """Nothing was changed. The message names the field, the cause and the remedy."""

    def __init__(self, code: Code, detail: str) -> None:
        super().__init__(detail)
        self.code: Code = code


class SessionNotFound(Refusal):
    def __init__(self, reference: str) -> None:
        detail = f"There is no session {quoted(reference)}. `leadline list` or GET /v1/sessions lists them."
        super().__init__("session_not_found", detail)


def invalid(detail: str) -> Refusal:
    return Refusal("invalid_request", detail)


@contextmanager
def refusing_specs() -> Iterator[None]:
    """Turns a method's objection to a spec into a refusal."""
    from leadline.optimize.method import Breakdown, SpecError, TooLarge  # here, or each command would load NumPy

    try:
        yield
    except TooLarge as error:
        raise Refusal("limit_exceeded", str(error)) from None
    except (SpecError, Breakdown) as error:
        raise invalid(str(error)) from None


def quoted(value: object) -> str:
    """A user's value for a message: short, and with nothing unprintable."""
    text = repr(value[:80] if isinstance(value, str) else value)
    return text if len(text) <= 70 else f"{text[:67]}…"
