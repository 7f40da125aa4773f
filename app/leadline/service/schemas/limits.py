"""What one request or session may take. `leadline serve` has a flag for each."""

from dataclasses import dataclass, field

from leadline.service.schemas.errors import Refusal


def _limit(default: int, meaning: str) -> int:
    return field(default=default, metadata={"help": meaning})


class LimitExceeded(Refusal):
    def __init__(self, limit: str, detail: str) -> None:
        super().__init__("limit_exceeded", detail)
        self.limit = limit


@dataclass(frozen=True, slots=True)
class Limits:
    max_body_bytes: int = _limit(32 * 2**20, "Size of a request's body.")
    max_json_depth: int = _limit(32, "Nesting of a request's JSON.")
    max_json_values: int = _limit(2_000_000, "Values in a request's JSON.")
    max_parameters: int = _limit(200_000, "Parameters of a session.")
    max_dense_dimension: int = _limit(4096, "Parameters of a session with a dense Hessian.")
    max_outputs: int = _limit(10_000, "Outputs of a session, with each entry of a list counted.")
    max_constraints: int = _limit(100, "Constraints of a session.")
    max_constrained_parameters: int = _limit(1000, "Parameters that a session's constraints among parameters name.")
    max_expression_length: int = _limit(20_000, "Characters in the objective, or in one constraint.")
    max_batch: int = _limit(10_000, "Evaluations in one ask, tell, renew or release.")
    max_loop_length: int = _limit(250_000, "Evaluations in one inner loop.")
    max_open_evaluations: int = _limit(1_000_000, "Evaluations that `parallelism` keeps open in a session.")
    max_open_values: int = _limit(50_000_000, "Open evaluations of a session, times its parameters.")
    max_wait_seconds: int = _limit(600, "Length of a long-poll.")
    max_name_length: int = _limit(256, "Characters in the name of a session, parameter or worker, or a request_id.")
    max_error_length: int = _limit(8000, "Characters kept of a failure's text: its start and its end.")
    max_requests_in_flight: int = _limit(10_000, "Requests that one process serves at once, long-polls included.")

    def check(self, limit: str, amount: float, what: str) -> None:
        if amount > getattr(self, limit):
            raise self.exceeded(limit, f"{what} is {amount:,}")

    def exceeded(self, limit: str, cause: str) -> LimitExceeded:
        flag = "--" + limit.replace("_", "-")
        return LimitExceeded(
            limit,
            f"{cause}, and the limit {limit} is {getattr(self, limit):,}. Use less, or serve with a larger {flag}.",
        )
