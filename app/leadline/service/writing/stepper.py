"""A session's method, kept ready in memory. Its state can always be rebuilt from a checkpoint and the measurements."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from leadline.optimize import codec
from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.report import Progress
from leadline.optimize.method import Breakdown, SpecError
from leadline.optimize.optimizer import Optimizer, State
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import SessionNotFound
from leadline.service.writing.replay import Position, Replay
from leadline.storage.database import Database
from leadline.storage.errors import StorageError
from leadline.storage.rows import LoopRow, SessionRow

log = logging.getLogger(__name__)
T = TypeVar("T")

# A step within all of these costs less than handing it to another thread and committing a second time.
_QUICK_SECONDS, _QUICK_DIMENSION, _QUICK_EVALUATIONS = 0.002, 64, 1024
_SMALL_CHECKPOINT, _LONG_REPLAY = 4e6, 300  # in bytes and seconds
_LARGEST_STORED_MATRIX = 128**2  # entries of a Hessian that is written with every step


@dataclass(frozen=True, slots=True)
class Backlog:
    """What the method has to catch up with. It is a copy, so another thread can work on it."""

    row: SessionRow
    complete: Sequence[tuple[LoopRow, Floats]]  # the oldest open loops, with their values
    open_sizes: Sequence[int]  # of all open loops


@dataclass(frozen=True, slots=True)
class Answer:
    """What is stored for readers, so that they need no state."""

    report: bytes
    warnings: Sequence[str]
    start_value: float | None
    has_hessian: bool
    hessian: bytes | None


@dataclass(slots=True)
class Advance:
    """What the method made of a backlog."""

    backlog: Backlog
    steps: list[Progress | None] = field(default_factory=list)  # one for each loop applied
    loops: list[LoopRow] = field(default_factory=list)  # newly planned
    answer: Answer | None = None  # None if the stored one stays
    ending: str | None = None
    failure: str | None = None
    checkpoint: bytes | None = None


class Stepper:
    def __init__(self, definition: Definition, database: Database) -> None:
        self._definition = definition
        self._replay = Replay(definition, database)
        # Methods of second order have sudden heavy steps.
        self._light = definition.recipe.order == 1 and definition.dimension <= _QUICK_DIMENSION
        self._lock = threading.Lock()
        self._position: Position | None = None
        self._preview: tuple[tuple[int, int], Position] | None = None  # with the change that it was made for
        self._recent_seconds = 0.0  # of CPU time an advance, with a fading memory of the slowest
        self._unsaved_seconds = 0.0  # of CPU time since the last checkpoint
        self._saved_at = 0  # its iteration
        self.busy = False  # the writer has given it a backlog, and has not taken the advance
        self.ready: Advance | None = None  # for the writer to take

    def is_quick(self, row: SessionRow) -> bool:
        """Whether the next step is small, and needs nothing from the database."""
        position = self._position
        return (
            self._light
            and not self.busy
            and position is not None
            and (position.applied, position.amended) == (row.iteration, row.amended)
            and row.revision == self._definition.recipe.revision
            and self._recent_seconds < _QUICK_SECONDS
            and not row.must_plan
        )

    def begin(self, row: SessionRow) -> Advance:
        """Plans a new session. Here a method's refusal is the caller's to report."""
        advance = Advance(Backlog(row, (), ()))
        self._run(self._replay.start(), advance)
        return advance

    def advance(self, backlog: Backlog) -> Advance | None:
        """None if another replica has been there first."""
        with self._lock:
            return self._advance(backlog)

    def advance_if_quick(self, backlog: Backlog) -> Advance | None:
        """For the writer, which must never wait for a reader."""
        if sum(row.size for row, _ in backlog.complete) > _QUICK_EVALUATIONS or not self._lock.acquire(blocking=False):
            return None
        try:
            return self._advance(backlog) if self.is_quick(backlog.row) else None
        finally:
            self._lock.release()

    def read(self, row: SessionRow, view: Callable[[Optimizer, State], T]) -> T:
        """Looks at the method's state as of this row or later. `view` must return nothing that is part of it."""
        with self._lock:
            self._position = position = self._catch_up(row)
            shown = self._shown(position, row)
            assert shown.state is not None
            return view(shown.optimizer, shown.state)

    def _advance(self, backlog: Backlog) -> Advance | None:
        advance = Advance(backlog)
        try:
            if self._position is not None and self._position.applied > backlog.row.iteration:
                self._position = None  # it went ahead with an advance that was never committed
            position = self._catch_up(backlog.row)
            if position.applied > backlog.row.iteration:
                self._position = position
                return None
            started = time.thread_time()
            self._position = self._run(position, advance)
            self._note_cost(self._position, advance, time.thread_time() - started)
        except (StorageError, SessionNotFound):
            raise
        except (Breakdown, SpecError) as error:
            advance.failure = str(error)
        except Exception as error:
            log.exception("a method failed", extra={"session": self._definition.id})
            advance.failure = f"The method failed with {error!r}. The server's log has the details."
        return advance

    def _catch_up(self, row: SessionRow) -> Position:
        """The position is the caller's until it puts it back, so one that an error left half used is dropped."""
        position, self._position, started = self._position, None, time.thread_time()
        caught_up = self._replay.catch_up(position, row)
        if caught_up is not position:
            self._unsaved_seconds += time.thread_time() - started
        return caught_up

    def _run(self, position: Position, advance: Advance) -> Position:
        """Plans after every single update, so that the plans do not depend on how many loops completed together."""
        row, sizes = advance.backlog.row, list(advance.backlog.open_sizes)
        if row.must_plan:
            self._plan(position, sizes, advance)
        for loop, values in advance.backlog.complete:
            position, step = self._replay.apply(position, loop, values)
            advance.steps.append(step)
            del sizes[0]
            position = self._replay.resumed(position)
            self._plan(position, sizes, advance)
        caught_up = position.applied >= row.resume_at
        if caught_up and row.active and not sizes and position.state is not None:
            advance.ending = position.optimizer.ending(position.state)
        # A new revision alone moves no answer. After a user's change, the answer from before it is not shown again.
        moved = caught_up and (advance.steps or advance.ending or position.before is None)
        if moved or self._replay.changed_since(row.reported):
            advance.answer = self._answer(self._shown(position, row), row, ended=not sizes)
        return position

    def _shown(self, position: Position, row: SessionRow) -> Position:
        if position.state is not None and position.amended >= row.amended:
            self._preview = None
            return position
        if self._preview is None or self._preview[0] != (row.amended, row.revision):
            self._preview = (row.amended, row.revision), self._replay.preview(position, row)
        return self._preview[1]

    def _answer(self, position: Position, row: SessionRow, *, ended: bool) -> Answer:
        optimizer, state = position.optimizer, position.state
        assert state is not None
        report = optimizer.report(state, ended=ended)
        # The next revision of a method cannot read this state, so it could not show its Hessian.
        stores = self._definition.recipe.revision > 1
        known = bool(row.has_hessian) and position.before is None and not stores
        hessian = None if known else optimizer.hessian(state)
        stores = stores and hessian is not None and (hessian.ndim == 1 or hessian.size <= _LARGEST_STORED_MATRIX)
        start_value, stored = report.recommendation.start_value, codec.encode(hessian) if stores else None
        return Answer(codec.encode(report), report.warnings, start_value, known or hessian is not None, stored)

    def _plan(self, position: Position, sizes: list[int], advance: Advance) -> None:
        row = advance.backlog.row
        if position.state is None or position.applied < row.resume_at or not row.active:
            return
        first_id, validation = position.spent + sum(sizes) + 1, self._definition.settings(row)["validation"]
        for loop in position.optimizer.plan(position.state, sizes, row.budget, row.parallelism, validation):
            both = loop.points if loop.versus is None else np.hstack([loop.points, loop.versus])
            seeds, points = np.asarray(loop.seeds, "<i8").tobytes(), np.asarray(both, "<f8").tobytes()
            number, size = position.applied + len(sizes), len(loop.seeds)
            advance.loops.append(LoopRow(number, first_id, size, loop.phase, seeds, points, codec.encode(loop.memo)))
            sizes.append(size)
            first_id += size

    def _note_cost(self, position: Position, advance: Advance, seconds: float) -> None:
        """A checkpoint is due when replaying would be slow, but a large state must not be written often."""
        self._recent_seconds = max(seconds, 0.7 * self._recent_seconds)
        self._unsaved_seconds += seconds
        row, size = advance.backlog.row, self._replay.checkpoint_bytes
        if position.state is None or position.before is not None or not advance.steps:
            return  # a checkpoint is from before any change that takes effect where it stands
        unsaved_loops = position.applied - max(row.checkpoint, self._saved_at)
        due = unsaved_loops >= max(200, size / 200e3) or self._unsaved_seconds > 2 + size / 2e6
        if not due or self._rivals_results(position, size):
            return
        checkpoint = position.optimizer.save(position.state)
        self._replay.checkpoint_bytes = len(checkpoint)
        if not self._rivals_results(position, len(checkpoint)):
            advance.checkpoint, self._unsaved_seconds, self._saved_at = checkpoint, 0.0, position.applied

    def _rivals_results(self, position: Position, size: int) -> bool:
        """A state that holds thousands of outputs of each run would store them twice, to save a short replay."""
        results = 8 * position.spent * position.optimizer.setup.question.residuals
        return results > 0 and size > max(_SMALL_CHECKPOINT, results / 8) and self._unsaved_seconds < _LONG_REPLAY
