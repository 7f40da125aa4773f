"""Builds a method's state from what is stored: a checkpoint, the loops after it, and the changes between them.

A change takes effect after the loops that were planned before it. There the method resumes from the measurements.
Changes with the same place in the order of loops make one such step, so it does not matter when each of them came.
"""

from dataclasses import dataclass, replace

import numpy as np
import orjson

from leadline.optimize import codec
from leadline.optimize.arrays import Floats
from leadline.optimize.assessment import validation
from leadline.optimize.assessment.report import Progress
from leadline.optimize.method import Loop
from leadline.optimize.optimizer import Optimizer, State
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import SessionNotFound
from leadline.service.writing import amending, table
from leadline.storage import changes, checkpoints, evaluations, loops, sessions
from leadline.storage.database import Database
from leadline.storage.rows import ChangeRow, LoopRow, SessionRow
from leadline.storage.transaction import Transaction

_LOOPS_A_READ, _NUMBERS_A_READ = 32, 4_000_000


@dataclass(frozen=True, slots=True)
class Position:
    """A method after some loops and changes. Applying a loop uses up its state."""

    optimizer: Optimizer
    state: State | None  # None among the loops of another revision, which this one cannot read
    applied: int  # loops
    spent: int  # evaluations in them
    amended: int = 0  # the number of the last change that it takes in
    before: "Position | None" = None  # what it resumed from, until a loop is applied


class Replay:
    """For one thread at a time."""

    def __init__(self, definition: Definition, database: Database) -> None:
        self._definition = definition
        self._database = database
        self._changes: list[ChangeRow] = []  # those after which the method resumes
        self._known = (0, definition.recipe.revision)  # the session's `amended` and `revision` when they were read
        self.checkpoint_bytes = 0

    def start(self) -> Position:
        optimizer = Optimizer(self._definition.setup)
        return Position(optimizer, optimizer.start(), 0, 0)

    def catch_up(self, position: Position | None, row: SessionRow) -> Position:
        """The position after at least the loops and changes of this row."""
        if position is None or position.applied < row.iteration or (row.amended, row.revision) != self._known:
            position = self._nearest(position)
        position = self.resumed(position)
        while position.applied < row.iteration:
            with self._database.read() as tx:
                self._require(tx)
                rows = loops.between(
                    tx, row.key, position.applied, self._read_up_to(tx, position.applied, row.iteration)
                )
                settled = evaluations.page(tx, row.key, position.spent, sum(each.size for each in rows))
            for loop in rows:
                values = self._definition.form.values(settled[loop.first_id - rows[0].first_id :][: loop.size])
                position = self.resumed(self.apply(position, loop, values)[0])
        return position

    def apply(self, position: Position, row: LoopRow, values: Floats) -> tuple[Position, Progress | None]:
        """A loop that was cut short, or is another revision's, reaches the method later with all measurements."""
        state, progress = position.state, None
        if state is not None and row.memo:
            # Always from the stored bytes, so that a replay gives the method just what the run gave it.
            x, versus = self._definition.sides(self._definition.points(row.points))
            seeds = np.frombuffer(row.seeds, "<i8").copy()
            loop = Loop(x.copy(), seeds, row.phase, codec.decode(row.memo), None if versus is None else versus.copy())
            state, progress = position.optimizer.update(state, loop, values)
        return Position(
            position.optimizer, state, row.number + 1, position.spent + row.size, position.amended
        ), progress

    def resumed(self, position: Position) -> Position:
        """With the changes that take effect where it stands."""
        if not self._changes or self._changes[-1].number == position.amended:
            return position
        due = [change for change in self._changes if (change.resume_at or 0) <= position.applied]
        if not due or due[-1].number <= position.amended:
            return position
        return self._resume(position.before or position, due, position.spent)

    def preview(self, position: Position, row: SessionRow) -> Position:
        """With all changes and results so far, though loops are still open. Nothing is planned from it."""
        if not self._changes or self._changes[-1].number == position.amended:
            return position
        return self._resume(position, self._changes, row.handed_out)

    def changed_since(self, number: int) -> bool:
        """Whether a user has changed the session since this change."""
        return any(change.number > number and change.field != amending.REVISION for change in self._changes)

    def _resume(self, position: Position, made: list[ChangeRow], last_id: int) -> Position:
        definition, old, number = self._definition.after(made), position.optimizer, made[-1].number
        optimizer = Optimizer(definition.setup)
        with self._database.read() as tx:
            self._require(tx)
            measured = table.read(tx, definition, last_id, number)
            if position.state is None and not _only_validation(tx, definition.key, made):
                measured = replace(measured, validation=None)  # or the old answer would stand, as it is validated
        x, previous = None, None
        if position.applied and position.state is None:
            x = np.frombuffer(_last_revision(made).point or b"", "<f8").copy()
        elif position.applied and position.state is not None:
            previous = old, old.load(old.save(position.state))  # a copy, since another change may need it again
            x = old.report(previous[1]).recommendation.x
        if position.applied or (len(measured.seeds) and definition.recipe.uses_measurements):
            state = optimizer.resume(measured, x, previous, position.applied, position.spent)
        else:
            state = optimizer.start()
        return replace(position, optimizer=optimizer, state=state, amended=number, before=position)

    def _nearest(self, position: Position | None) -> Position:
        """The position itself, or a stored one if that is further on. It also reads the changes."""
        key = self._definition.key
        with self._database.read() as tx:
            row = self._require(tx)
            if (row.amended, row.revision) != self._known:
                if self._known[1] != self._definition.recipe.revision:
                    position = None  # it was built on a change that was never made
                self._read_changes(tx, row)
            revision = _last_revision(self._changes)
            if position is not None and position.amended < revision.number:
                position = None
            readable = row.checkpoint > max(revision.resume_at or 0, 0 if position is None else position.applied)
            if readable:
                checkpoint = checkpoints.read(tx, key, row.checkpoint)
            elif revision.number and position is None:
                applied = min(row.iteration, revision.resume_at or 0)
                spent = sum(first + size - 1 for _, first, size, _ in loops.outlines(tx, key, applied - 1, applied))
                return Position(Optimizer(self._definition.setup), None, applied, spent, revision.number - 1)
        if not readable:
            return position or self.start()
        # A checkpoint is from before the changes that take effect where it stands.
        made = [change for change in self._changes if (change.resume_at or 0) < row.checkpoint]
        optimizer = Optimizer(self._definition.after(made).setup)
        state, self.checkpoint_bytes = optimizer.load(checkpoint), len(checkpoint)
        return Position(optimizer, state, state.applied, state.spent, _last(made))

    def _read_up_to(self, tx: Transaction, start: int, stop: int) -> int:
        """Where the next batch of loops ends. It has at least one."""
        definition = self._definition
        outlines = loops.outlines(tx, definition.key, start, min(start + _LOOPS_A_READ, stop))
        numbers = np.cumsum([size for _, _, size, _ in outlines]) * (definition.width + definition.form.width)
        return start + max(1, int((numbers <= _NUMBERS_A_READ).sum()))

    def _read_changes(self, tx: Transaction, row: SessionRow) -> None:
        self._changes = [change for change in changes.everything(tx, row.key) if change.resume_at is not None]
        if row.revision != self._definition.recipe.revision:  # only read, as nobody has worked on it yet
            self._changes.append(amending.new_revision(tx, self._definition, row))
        self._known = row.amended, row.revision

    def _require(self, tx: Transaction) -> SessionRow:
        row = sessions.get(tx, self._definition.key)
        if row is None:
            raise SessionNotFound(self._definition.id)
        return row


def _only_validation(tx: Transaction, key: int, made: list[ChangeRow]) -> bool:
    """Whether all that changed with the last revision is that runs of the validation were excluded."""
    since = [change for change in made if change.number > _last_revision(made).number]
    if any(change.field != "exclude" for change in since):
        return False
    ids = [id for change in since for id in orjson.loads(change.value)]
    phases = loops.phases(tx, key, [row.iteration for row in evaluations.chosen(tx, key, ids)])
    return all(id > 0 for id in ids) and set(phases.values()) <= {validation.PHASE}


def _last(made: list[ChangeRow]) -> int:
    return made[-1].number if made else 0


def _last_revision(made: list[ChangeRow]) -> ChangeRow:
    """Numbered 0 if the revision never changed."""
    revisions = (change for change in reversed(made) if change.field == amending.REVISION)
    return next(revisions, ChangeRow(0, 0, amending.REVISION, ""))
