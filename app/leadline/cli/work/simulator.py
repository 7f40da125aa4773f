"""Deciding what a program's failure means: a bad point, a mistake in the command, or the end of the whole job."""

import asyncio
import dataclasses
import math
import re
import signal
from collections.abc import AsyncIterator

from leadline.cli.display import Json
from leadline.cli.errors import ExitCode
from leadline.cli.work.measurement import GRADIENT, Measured
from leadline.cli.work.program import CannotWork, Program, Run
from leadline_client import AsyncSession, Evaluation, Impossible

# A scheduler may signal the simulators before their worker. A failure is held back, so that the worker's own signal
# comes first and the evaluation goes back at no cost. A program may catch the signal and exit with any code, so every
# failure is held, though never for longer than its run took unless a signal is plain to see.
LONGEST_HOLD_SECONDS = 1.0
_ENDINGS = [signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)]
_SIGNALLED = {code for number in _ENDINGS for code in (-number, 128 + number)}  # the second through a shell

OTHER_POINTS = 3  # that must fail alike, beside the session's answer so far, for a mistake in the command
POLL_SECONDS = 0.05
_USAGE_ERRORS = (2, 126, 127)  # by convention: wrong arguments, not executable, not found


class Simulator:
    """What `session.optimize` calls."""

    def __init__(self, program: Program, session: AsyncSession, details: Json) -> None:
        self._program = program
        self._session = session
        self._measures_gradients = details["measures"] == GRADIENT
        self._max_attempts = details["spec"]["max_attempts"]
        self._command_is_sound = False
        self._mistake: CannotWork | None = None
        self._under_way = 0
        self._trial = asyncio.Lock()

    async def __call__(self, evaluation: Evaluation) -> Measured | float | list[float]:
        self._under_way += 1
        try:
            run = await self._program.run(evaluation)
        finally:
            self._under_way -= 1
        if run.failure is None:
            self._command_is_sound = True
            return run.measured[GRADIENT] if self._measures_gradients else run.measured
        if not isinstance(run.failure, Impossible):
            try:
                await asyncio.sleep(min(math.inf if run.exit_code in _SIGNALLED else run.seconds, LONGEST_HOLD_SECONDS))
            except asyncio.CancelledError:
                self._program.discard(run)
                raise
            if run.complaint:
                await self._rule_out_a_mistake(evaluation, run)
        raise run.failure

    async def _rule_out_a_mistake(self, evaluation: Evaluation, run: Run) -> None:
        """A program that has never worked here, and says the same at several points, ends the worker at no cost."""
        async with self._trial:
            if self._mistake:
                self._program.discard(run)
                raise self._mistake
            if self._command_is_sound:
                return
            async for other in self._other_points(evaluation):
                again = await self._program.run(other, keep_failed=False)
                if self._command_is_sound or _gist(again) != _gist(run):
                    self._command_is_sound = True
                    return
            while (
                self._under_way and not self._command_is_sound
            ):  # a run that works may take longer than one that fails
                await asyncio.sleep(POLL_SECONDS)
            if self._command_is_sound:
                return
            is_usage = run.exit_code in _USAGE_ERRORS
            if not is_usage and evaluation.attempt == 1 < self._max_attempts:
                await self._session.tell([evaluation.failure(str(run.failure))])  # for those who watch the session
            self._mistake = CannotWork(
                f"The simulator fails in the same way wherever it is tried, so no evaluation was spent. {run.failure}\n"
                "Once that is mended, the same command goes on. If it cannot run at these points, move the start.",
                ExitCode.BAD_INPUT if is_usage else ExitCode.FAILED,
            )
            raise self._mistake

    async def _other_points(self, failed: Evaluation) -> AsyncIterator[Evaluation]:
        best = await self._session.recommendation()
        yield dataclasses.replace(failed, x=best.x, params=best.params, attempt=failed.attempt + 1)
        upcoming = (await self._session.ask(OTHER_POINTS)).evaluations
        await self._session.release(each.id for each in upcoming)
        for each in upcoming:
            yield each


def _gist(run: Run) -> str:
    """A run's complaint without its numbers, which may be the point's."""
    return re.sub(r"[-+]?[0-9][-+.0-9e]*", "", run.complaint)
