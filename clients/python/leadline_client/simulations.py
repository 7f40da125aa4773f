"""Running a user's simulator: in the calling thread, on an executor, or as tasks."""

import asyncio
import functools
import inspect
import multiprocessing
import os
import reprlib
import threading
import traceback
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from typing import Any, Self

from leadline_client.errors import EvaluationFailed, Impossible, LeadlineError
from leadline_client.messages import Evaluation, Result
from leadline_client.runtimes import Running, Runtime
from leadline_client.threads import DaemonThreads

Simulator = Callable[[Evaluation], Any]


def simulate(simulator: Simulator, evaluation: Evaluation) -> Result:
    """Runs where the simulator does, so that neither its exceptions nor its arrays have to travel."""
    try:
        return evaluation.result(simulator(evaluation))
    except Exception as error:
        return evaluation.failure(_describe(error), retry=not isinstance(error, Impossible))


def _simulate_in_pool(simulator: Simulator, evaluation: Evaluation) -> Result:
    _end_with_parent(os.getpid())
    return simulate(simulator, evaluation)


@functools.cache
def _end_with_parent(pid: int) -> None:
    """The processes of a pool whose script was killed would finish their runs for nobody, and then wait for ever."""

    def watch() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, name="leadline-parent", daemon=True).start()


async def _simulate_async(simulator: Callable[[Evaluation], Awaitable[Any]], evaluation: Evaluation) -> Result:
    try:
        return evaluation.result(await simulator(evaluation))
    except Exception as error:
        return evaluation.failure(_describe(error), retry=not isinstance(error, Impossible))


def _describe(error: Exception) -> str:
    """The exception first, because lists show only the first line, and then the simulator's own frames."""
    if isinstance(error, EvaluationFailed):
        return str(error) or "The simulator gave no reason."
    frames = traceback.format_tb(error.__traceback__)[1:]
    return f"{type(error).__name__}: {error}\n{''.join(frames)}".rstrip()


def _is_async(simulator: Simulator) -> bool:
    return inspect.iscoroutinefunction(simulator) or inspect.iscoroutinefunction(type(simulator).__call__)


class Simulations:
    """Up to `jobs` evaluations under way, and the results that are ready to be told."""

    def __init__(self, runtime: Runtime, simulator: Simulator, jobs: int, executor: Executor | None) -> None:
        if not callable(simulator):
            raise TypeError(f"The simulator must be a function of one evaluation, not {simulator!r}.")
        if jobs < 1:
            raise ValueError(f"jobs must be at least 1, not {jobs}.")
        self._awaits = _is_async(simulator)
        if self._awaits and (runtime.blocking or executor is not None):
            raise TypeError("An async simulator needs an AsyncClient, and takes no executor.")
        self._runtime = runtime
        self._simulator = simulator
        self._jobs = jobs
        # A lone job stays in the calling thread, where Ctrl-C and debuggers reach it. An event loop cannot afford that.
        needs_threads = executor is None and not self._awaits and (jobs > 1 or not runtime.blocking)
        self._own_threads = DaemonThreads(jobs) if needs_threads else None
        self._executor = executor or self._own_threads
        self._executor_works = False
        self._running: dict[Running[Result], Evaluation] = {}
        self._dropped: set[Running[Result]] = set()  # they hold their jobs until they have tidied up
        self.ready: list[Result] = []

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for future in self._running.keys() - self._dropped:
            if future.done() and not future.cancelled() and future.exception() is None:
                self.ready.append(future.result())
            future.cancel()
        if tasks := [future for future in self._running if isinstance(future, asyncio.Task)]:
            await asyncio.gather(*tasks, return_exceptions=True)
        if self._own_threads:
            self._own_threads.close()

    @property
    def free(self) -> int:
        return self._jobs - len(self._running)

    @property
    def idle(self) -> bool:
        return not self._running

    def start(self, evaluation: Evaluation) -> None:
        if self._awaits:
            self._running[asyncio.create_task(_simulate_async(self._simulator, evaluation))] = evaluation
        elif self._executor is not None:
            call = _simulate_in_pool if isinstance(self._executor, ProcessPoolExecutor) else simulate
            try:
                future = self._executor.submit(call, self._simulator, evaluation)
            except BrokenExecutor as error:
                raise self._broken(error) from error
            self._running[self._runtime.adopt(future)] = evaluation
        else:
            self.ready.append(simulate(self._simulator, evaluation))

    def drop(self, ids: Collection[int]) -> None:
        """End the runs of evaluations that have a result already. Only a task can be ended from outside."""
        for future, evaluation in self._running.items():
            if evaluation.id in ids and isinstance(future, asyncio.Task) and future not in self._dropped:
                future.cancel()
                self._dropped.add(future)

    async def results(self, timeout: float) -> list[Result]:
        """The results that are ready, after waiting up to `timeout` seconds for the first."""
        if self._running:
            await self._runtime.first_done(self._running, timeout)
            for future in [future for future in self._running if future.done()]:
                if future in self._dropped:
                    self._dropped.remove(future)
                else:
                    self.ready.append(self._result_of(future, self._running[future]))
                del self._running[future]
        ready, self.ready = self.ready, []
        return ready

    def _result_of(self, future: Running[Result], evaluation: Evaluation) -> Result:
        try:
            result = future.result()
        except BrokenExecutor as error:
            raise self._broken(error) from error
        except Exception as error:
            # This is the executor's own. Before it has run anything, the cause is the set-up, such as a function that
            # cannot be pickled, and must cost no budget. Later it is a process that died under this evaluation.
            if not self._executor_works:
                raise
            return evaluation.failure(f"{type(error).__name__}: {error}")
        self._executor_works = True
        return result

    def _broken(self, error: BrokenExecutor) -> LeadlineError:
        """A pool that loses one process fails all its runs alike, so none of them can be blamed."""
        ids = reprlib.repr(sorted(evaluation.id for evaluation in self._running.values()))
        return LeadlineError(
            f"The executor can run nothing more ({type(error).__name__}: {error}) Was one of its processes killed, or "
            f"did the simulator crash? The evaluations under way, {ids}, go back at no cost. Go on with a new executor."
        )
