"""The tree of errors."""


class LeadlineError(Exception):
    """The root of every error that the client raises."""


class ServerUnavailable(LeadlineError):
    """The server gave no answer, or could not serve, for as long as the client kept trying."""


class LocalServerError(LeadlineError):
    """`Client.local` could not start its server."""


class RequestRefused(LeadlineError):
    """The server answered with an error. `code` is stable, and `detail` names the cause and the remedy."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(status, code, detail)
        self.status = status
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class InvalidRequest(RequestRefused):
    """A field is wrong, or a limit is exceeded."""


class AccessDenied(RequestRefused):
    """The token is missing or wrong, or its role does not allow this."""


class NotFound(RequestRefused):
    """There is no such session, or it has no Hessian."""


class Conflict(RequestRefused):
    """The name belongs to a session with another spec, or the session's status does not allow this."""


class SessionPaused(LeadlineError):
    """The session paused itself because its evaluations keep failing."""


class SessionFailed(LeadlineError):
    """The method cannot go on."""


class EvaluationFailed(LeadlineError):
    """Raise this in a simulator to fail an evaluation with just this message, and no traceback."""


class Impossible(EvaluationFailed):
    """Raise this in a simulator to say that the point cannot be simulated, so that it is not tried again."""
