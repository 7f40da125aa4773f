"""The client of a Leadline server."""

from leadline_client.blocking import Client, Session
from leadline_client.client import AsyncClient
from leadline_client.errors import (
    AccessDenied,
    Conflict,
    EvaluationFailed,
    Impossible,
    InvalidRequest,
    LeadlineError,
    LocalServerError,
    NotFound,
    RequestRefused,
    ServerUnavailable,
    SessionFailed,
    SessionPaused,
)
from leadline_client.messages import Evaluation, Outcome, Reply, Result
from leadline_client.recommendation import Recommendation
from leadline_client.session import AsyncSession

__all__ = [
    "AccessDenied",
    "AsyncClient",
    "AsyncSession",
    "Client",
    "Conflict",
    "Evaluation",
    "EvaluationFailed",
    "Impossible",
    "InvalidRequest",
    "LeadlineError",
    "LocalServerError",
    "NotFound",
    "Outcome",
    "Recommendation",
    "Reply",
    "RequestRefused",
    "Result",
    "ServerUnavailable",
    "Session",
    "SessionFailed",
    "SessionPaused",
]
