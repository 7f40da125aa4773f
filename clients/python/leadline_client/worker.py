"""The loop of a worker: ask, simulate, tell, and keep the leases alive meanwhile."""

import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from leadline_client.connection import UNEXPECTED_REPLY, log
from leadline_client.errors import AccessDenied, LeadlineError, NotFound, SessionFailed, SessionPaused
from leadline_client.messages import FINAL_STATUSES, Evaluation, Json, Reply, Result, Status
from leadline_client.simulations import Simulations
from leadline_client.work_routes import WorkRoutes, new_ask

LONG_POLL_SECONDS = 20.0
SHORTEST_POLL, LONGEST_POLL = 0.02, 1.0
RENEW_AFTER = 1 / 3  # of a lease, which leaves time for more tries
MAX_REMARKS = 20  # that the server makes on results which it accepts, such as of an undeclared output
LONGEST_SILENCE_SECONDS = 20.0  # only a renewal tells a busy worker that its session was stopped or deleted

Lease = tuple[int, int]  # an evaluation's id and attempt: a worker may also hold a second copy of its own straggler


class Worker:
    def __init__(self, routes: WorkRoutes, simulations: Simulations, details: Json) -> None:
        self._routes = routes
        self._runtime = routes.runtime
        self._simulations = simulations
        self._status: Status = details["status"]
        self._lease_seconds: float = details["spec"]["lease_seconds"]
        self._renew_at: dict[Lease, float] = {}  # of every lease held; the background task reads it too
        self._unanswered: tuple[list[Result], Json] | None = None
        self._recent_failures: deque[bool] = deque(maxlen=20)
        self._last_error: str | None = None
        self._remarks: set[str] = set()
        self._pause_is_known = False
        self._dismissal: LeadlineError | None = None  # the session was deleted, or the token revoked

    async def work(self) -> None:
        """Return when the session has ended well, and raise if it has not."""
        try:
            async with self._runtime.repeating(self._renew), self._simulations:
                await self._loop()
        finally:
            await self._leave()
        if self._status == "failed":
            raise SessionFailed(f"The session has failed. {(await self._routes.summary())['reason']}")

    async def _loop(self) -> None:
        poll = SHORTEST_POLL
        while self._status not in FINAL_STATUSES:
            if self._dismissal:
                raise self._dismissal
            await self._heed_pause()
            results = await self._simulations.results(poll if self._simulations.free else LONGEST_POLL)
            if not self._simulations.free:
                continue
            evaluations = await self._trade(results)
            for evaluation in evaluations:
                self._simulations.start(evaluation)
            poll = SHORTEST_POLL if results or evaluations else min(1.5 * poll, LONGEST_POLL)

    async def _trade(self, results: list[Result]) -> list[Evaluation]:
        """Tell the results and ask for as many evaluations as there are free jobs, in one request."""
        # A long-poll would hold back the results of running simulations, and the news that a failure caused a pause.
        can_wait = self._simulations.idle and not any("error" in result for result in results)
        asking = new_ask(self._simulations.free, LONG_POLL_SECONDS if can_wait else 0)
        self._unanswered = results, asking
        reply = await self._routes.tell(results, asking)
        self._take(results, reply)
        self._note_failures(results, reply)
        self._simulations.drop({outcome["id"] for outcome in reply.results if outcome["outcome"] == "accepted"})
        return reply.evaluations

    def _take(self, results: list[Result], reply: Reply) -> None:
        self._status = reply.status
        for result in results:
            self._renew_at.pop((result["id"], result["attempt"]), None)
        for evaluation in reply.evaluations:
            self._lease_seconds = evaluation.lease_seconds
            self._renew_at[evaluation.id, evaluation.attempt] = self._next_renewal()
        self._unanswered = None

    def _note_failures(self, results: list[Result], reply: Reply) -> None:
        for result, outcome in zip(results, reply.results, strict=True):
            failed = "error" in result or outcome["outcome"] in ("retry", "abandoned")
            self._recent_failures.append(failed)
            if failed:
                self._log_failure(result["id"], result.get("error") or outcome.get("detail", ""))
            elif (remark := outcome.get("detail")) and remark not in self._remarks and len(self._remarks) < MAX_REMARKS:
                log.warning("%s", remark)
                self._remarks.add(remark)

    def _log_failure(self, id: int, error: str) -> None:
        if error == self._last_error:
            log.warning("Evaluation %d failed in the same way.", id)
        else:
            log.warning("Evaluation %d failed: %s", id, error)
        self._last_error = error

    async def _heed_pause(self) -> None:
        """Wait out a pause, unless failures caused it and this worker has not shown that they are another's."""
        if self._status != "paused":
            self._pause_is_known = False
        elif not self._pause_is_known:
            summary = await self._routes.summary()
            if summary["status"] != "paused":
                return
            reason = summary["reason"] or ""
            if summary["paused_by"] == "failures" and (any(self._recent_failures) or not self._recent_failures):
                raise SessionPaused(f"The session is paused. {reason}")
            log.warning("The session is paused, and this worker waits for it to be resumed. %s", reason)
            self._pause_is_known = True

    async def _renew(self) -> float:
        now = time.monotonic()
        held = self._renew_at.copy()
        if held and min(held.values()) <= now:
            try:
                await self._renew_all(held)
            except (NotFound, AccessDenied) as refusal:
                if refusal.code != UNEXPECTED_REPLY:
                    self._dismissal = refusal
            except LeadlineError:
                pass  # the next round tries again, and a lasting fault shows at the next tell
        return min(LONGEST_POLL, self._lease_seconds / 10)

    def _next_renewal(self) -> float:
        return time.monotonic() + min(RENEW_AFTER * self._lease_seconds, LONGEST_SILENCE_SECONDS)

    async def _renew_all(self, held: dict[Lease, float]) -> None:
        next_time = self._next_renewal()
        reply = await self._routes.change_leases("renew", _ids(held), hurry=True)
        if reply["status"] in FINAL_STATUSES:
            self._status = reply["status"]
        lost = set(reply["lost"])
        for lease in held:
            if lease[0] in lost:
                self._renew_at.pop(lease, None)  # its simulation runs on: a late result counts if it is the first
            elif lease in self._renew_at:  # or else it was told meanwhile
                self._renew_at[lease] = next_time

    async def _leave(self) -> None:
        """Deliver what has been measured, and give back every lease. If the server is away they run out."""
        with suppress(LeadlineError):
            if self._unanswered:
                # Repeating the interrupted request delivers its results, and reveals what it may have leased.
                results, asking = self._unanswered
                self._take(results, await self._routes.tell(results, {**asking, "wait": 0}, hurry=True))
            # Whatever ended this worker may also be what made a run fail, so failures are left untold.
            if results := [result for result in self._simulations.ready if "error" not in result]:
                self._take(results, await self._routes.tell(results, None, hurry=True))
        if self._renew_at and self._status not in FINAL_STATUSES:
            with suppress(LeadlineError):
                await self._routes.change_leases("release", _ids(self._renew_at.copy()), hurry=True)


def _ids(leases: Iterable[Lease]) -> list[int]:
    return sorted({id for id, _ in leases})
