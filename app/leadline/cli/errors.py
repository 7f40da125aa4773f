"""Exit codes, and the errors that lead to them."""

from enum import IntEnum


class ExitCode(IntEnum):
    FAILED = 1  # the work did not succeed
    BAD_INPUT = 2
    UNAVAILABLE = 3
    NOT_FOUND = 4
    DENIED = 5
    CONFLICT = 6


class CommandError(Exception):
    """Ends a command with a message and no traceback. The message names the cause and the remedy."""

    def __init__(self, message: str, exit_code: ExitCode = ExitCode.BAD_INPUT) -> None:
        super().__init__(message)
        self.exit_code = exit_code


def explain(error: Exception) -> CommandError | None:
    """What to tell the user about an error, or None if it is a fault of Leadline's own."""
    if isinstance(error, CommandError):
        return error
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return CommandError(f"{place}{error.strerror or error}.", ExitCode.FAILED)

    import leadline_client as client

    if isinstance(error, client.AccessDenied) and error.code == "unauthorized":
        return CommandError(f"{error} Commands take it from LEADLINE_TOKEN or --token.", ExitCode.DENIED)
    if isinstance(error, client.NotFound) and error.code == "not_found":  # of a route, and not of a session
        return CommandError(f"{error} Check the server's address: it does not include /v1.", ExitCode.UNAVAILABLE)
    for kind, exit_code in (
        (client.InvalidRequest, ExitCode.BAD_INPUT),
        (client.NotFound, ExitCode.NOT_FOUND),
        (client.AccessDenied, ExitCode.DENIED),
        (client.Conflict, ExitCode.CONFLICT),
        (client.ServerUnavailable | client.LocalServerError | client.RequestRefused, ExitCode.UNAVAILABLE),
        (client.SessionFailed | client.SessionPaused, ExitCode.FAILED),
        (client.LeadlineError, ExitCode.BAD_INPUT),
    ):
        if isinstance(error, kind):
            return CommandError(str(error), exit_code)
    return None
