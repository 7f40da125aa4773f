"""A session's method, kept ready in memory. Its state can always be rebuilt from a checkpoint and the measurements."""

import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from leadline.optimize import codec
from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.report import Progress
from leadline.optimize.method import Breakdown, Loop, SpecError
from leadline.optimize.methods import find_recipe
from leadline.optimize.optimizer import Optimizer, State
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import SessionNotFound
from leadline.service.writing.open_work import Evaluation
from leadline.storage import checkpoints, evaluations, loops, sessions
from leadline.storage.database import Database
from leadline.storage.errors import StorageError
from leadline.storage.rows import EvaluationRow, LoopRow, SessionRow

log = logging.getLogger(__name__)

# A step within all of these costs less than handing it to another thread and committing a second time.
_QUICK_SECONDS, _QUICK_DIMENSION, _QUICK_EVALUATIONS = 0.002, 64, 1024
_REPLAY_LOOPS = 32  # read at a time


@dataclass(frozen=True, slots=True)
class Backlog:
    """What the method has to catch up with. It is a copy, so another thread can work on it."""

    row: SessionRow
    complete: Sequence[tuple[LoopRow, Floats]]  # the oldest open loops, with their values
    open_sizes: Sequence[int]  # of all open loops


@dataclass(slots=True)
class Advance:
    """What the method made of a backlog."""

    backlog: Backlog
    steps: list[Progress] = field(default_factory=list)  # one for each loop applied
    loops: list[LoopRow] = field(default_factory=list)  # newly planned
    report: bytes | None = None
    warnings: Sequence[str] = ()
    has_hessian: bool = False
    ending: str | None = None
    failure: str | None = None
    checkpoint: bytes | None = None


def values_of(definition: Definition, settled: Sequence[Evaluation | EvaluationRow]) -> Floats:
    """A value or gradient for each evaluation, and NaN for an abandoned one."""
    if definition.measures == "value":
        return np.array([each.value for each in settled], float)
    lost = np.full(definition.dimension, np.nan, "<f8").tobytes()
    return definition.points(b"".join(each.gradient or lost for each in settled)).copy()


class Stepper:
    def __init__(self, definition: Definition, database: Database) -> None:
        self._definition = definition
        self._database = database
        self._first_order = find_recipe(definition.setup.method.name).order == 1  # others have sudden heavy steps
        self._lock = threading.Lock()
        self._built: Optimizer | None = None
        self._state: State | None = None
        self._recent_seconds = 0.0  # of CPU time an advance, with a fading memory of the slowest
        self._unsaved_seconds = 0.0  # of CPU time since the last checkpoint
        self._state_bytes = 0  # of the last checkpoint
        self._saved_at = 0  # its iteration
        self.busy = False  # the writer has given it a backlog, and has not taken the advance
        self.ready: Advance | None = None  # for the writer to take

    @property
    def optimizer(self) -> Optimizer:
        if self._built is None:
            self._built = Optimizer(self._definition.setup)
        return self._built

    def is_quick(self, backlog: Backlog) -> bool:
        state = self._state
        return (
            state is not None
            and state.applied == backlog.row.iteration
            and self._first_order
            and self._recent_seconds < _QUICK_SECONDS
            and self._definition.dimension <= _QUICK_DIMENSION
            and sum(row.size for row, _ in backlog.complete) <= _QUICK_EVALUATIONS
            and not backlog.row.must_plan
            and not self._lock.locked()
        )

    def begin(self, row: SessionRow) -> Advance:
        """Plans a new session. Here a method's refusal is the caller's to report."""
        advance = Advance(Backlog(row, (), ()))
        self._run(self.optimizer.start(), advance)
        return advance

    def advance(self, backlog: Backlog) -> Advance | None:
        """None if another replica has been there first."""
        advance = Advance(backlog)
        with self._lock:
            try:
                if self._state is not None and self._state.applied > backlog.row.iteration:
                    self._state = None  # it went ahead with an advance that was never committed
                state = self._catch_up(backlog.row.iteration)
                if state.applied > backlog.row.iteration:
                    return None
                started, self._state = time.thread_time(), None
                self._state = self._run(state, advance)
                self._note_cost(self._state, advance, time.thread_time() - started)
            except (StorageError, SessionNotFound):
                raise
            except (Breakdown, SpecError) as error:
                advance.failure = str(error)
            except Exception as error:
                log.exception("a method failed", extra={"session": self._definition.id})
                advance.failure = f"The method failed with {error!r}. The server's log has the details."
        return advance

    def hessian(self, iteration: int) -> Floats | None:
        with self._lock:
            return self.optimizer.hessian(self._catch_up(iteration))

    def _run(self, state: State, advance: Advance) -> State:
        """Plans after every single update, so that the plans do not depend on how many loops completed together."""
        backlog, optimizer = advance.backlog, self.optimizer
        sizes = list(backlog.open_sizes)
        if backlog.row.must_plan:
            self._plan(state, sizes, advance)
        for row, values in backlog.complete:
            state, step = optimizer.update(state, self._loop(row), values)
            advance.steps.append(step)
            del sizes[0]
            self._plan(state, sizes, advance)
        report = optimizer.report(state)
        advance.report, advance.warnings = codec.encode(report), report.warnings
        advance.has_hessian = bool(backlog.row.has_hessian) or optimizer.hessian(state) is not None
        advance.ending = None if sizes else optimizer.ending(state)
        return state

    def _plan(self, state: State, sizes: list[int], advance: Advance) -> None:
        row = advance.backlog.row
        first_id = state.spent + sum(sizes) + 1
        for loop in self.optimizer.plan(state, sizes, row.budget, row.parallelism):
            seeds, points = np.asarray(loop.seeds, "<i8").tobytes(), np.asarray(loop.points, "<f8").tobytes()
            number, size = state.applied + len(sizes), len(loop.seeds)
            advance.loops.append(LoopRow(number, first_id, size, loop.phase, seeds, points, codec.encode(loop.memo)))
            sizes.append(size)
            first_id += size

    def _loop(self, row: LoopRow) -> Loop:
        """Always from the stored bytes, so that a replay gives the method just what the run gave it."""
        points, seeds = self._definition.points(row.points).copy(), np.frombuffer(row.seeds, "<i8").copy()
        return Loop(points, seeds, row.phase, codec.decode(row.memo))

    def _note_cost(self, state: State, advance: Advance, seconds: float) -> None:
        """A checkpoint is due when replaying would be slow, but a large state must not be written often."""
        self._recent_seconds = max(seconds, 0.7 * self._recent_seconds)
        self._unsaved_seconds += seconds
        unsaved_loops = state.applied - max(advance.backlog.row.checkpoint, self._saved_at)
        if unsaved_loops >= max(200, self._state_bytes / 200e3) or self._unsaved_seconds > 2 + self._state_bytes / 2e6:
            advance.checkpoint = self.optimizer.save(state)
            self._state_bytes, self._unsaved_seconds, self._saved_at = len(advance.checkpoint), 0.0, state.applied

    def _catch_up(self, iteration: int) -> State:
        """The state after at least this many loops."""
        state, key = self._state, self._definition.key
        if state is not None and state.applied >= iteration:
            return state
        self._state = None
        with self._database.read() as tx:
            row = sessions.get(tx, key)
            if row is None:
                raise SessionNotFound(self._definition.id)
            behind = row.checkpoint > (0 if state is None else state.applied)
            checkpoint = checkpoints.read(tx, key, row.checkpoint) if behind else None
        if checkpoint is not None:
            state, self._state_bytes = self.optimizer.load(checkpoint), len(checkpoint)
        elif state is None:
            state = self.optimizer.start()
        while state.applied < iteration:
            state = self._replay(state, min(state.applied + _REPLAY_LOOPS, iteration))
        self._state = state
        return state

    def _replay(self, state: State, iteration: int) -> State:
        key = self._definition.key
        with self._database.read() as tx:
            if sessions.get(tx, key) is None:
                raise SessionNotFound(self._definition.id)
            rows = loops.between(tx, key, state.applied, iteration)
            settled = evaluations.page(tx, key, state.spent, sum(row.size for row in rows))
        started = time.thread_time()
        for row in rows:
            values = values_of(self._definition, settled[row.first_id - rows[0].first_id :][: row.size])
            state, _ = self.optimizer.update(state, self._loop(row), values)
        self._unsaved_seconds += time.thread_time() - started
        return state
