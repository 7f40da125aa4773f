"""A session as the writer has it before it: its open work and its method."""

import math
from dataclasses import dataclass

from leadline.service.schemas.definition import Definition
from leadline.service.writing import advancing, amending, leases, pausing, progress
from leadline.service.writing.open_work import OpenWork
from leadline.service.writing.stepper import Advance, Backlog, Stepper
from leadline.storage import sessions
from leadline.storage.database import Database
from leadline.storage.rows import SessionRow, Status
from leadline.storage.transaction import Transaction


@dataclass(frozen=True, slots=True)
class FollowUp:
    """What a commit means for those who wait on a session."""

    definition: Definition
    wake: float  # this many workers; all, if the status changed
    stepper: Stepper | None = None
    backlog: Backlog | None = None  # to advance outside the lock
    offers: int = 0
    checkpoint: Advance | None = None


class OpenSession:
    """Each transaction opens it, works on it and closes it, with the session locked."""

    def __init__(self, definition: Definition, database: Database, tx: Transaction) -> None:
        self.open_work = OpenWork(definition, _locked_row(tx, definition.key))
        self.open_work.refresh(tx, self.open_work.row, since=0)
        self.stepper = Stepper(definition, database)
        self.used_at = tx.now
        self._status: Status | None = None  # as of the last commit
        self._offers = 0  # likewise
        self._checkpoint: Advance | None = None  # an applied advance whose checkpoint is yet to be stored

    def open(self, tx: Transaction, version: int, serving_since: float) -> None:
        """Catches up with other replicas and with the clock."""
        open_work, self.used_at = self.open_work, tx.now
        if version != open_work.row.version:
            known = open_work.row.version if open_work.row.active else 0  # a session that had ended keeps no open work
            open_work.refresh(tx, _locked_row(tx, open_work.row.key), since=known)
            self._offers = leases.offers(open_work, tx.now)
        if open_work.row.updated_at < serving_since:
            progress.restart_pace(open_work.row)  # or the outage would count as slow work
        deadline = open_work.row.deadline
        if open_work.row.active and deadline is not None and tx.now >= deadline:
            open_work.set_status("finished", "The deadline has passed.")
        leases.expire(open_work, tx.now, serving_since)
        pausing.expire_control(open_work, tx.now, serving_since)
        if (advance := self.stepper.ready) is not None:  # another thread has computed it
            self.stepper.ready, self.stepper.busy = None, False
            self._apply(tx, advance)
        self.advance_if_quick(tx)

    def advance_if_quick(self, tx: Transaction) -> None:
        if self.open_work.needs_advance and self.stepper.is_quick(self.open_work.row):
            advance = self.stepper.advance_if_quick(advancing.backlog(self.open_work))
            if advance is not None:
                self._apply(tx, advance)

    def close(self, tx: Transaction, *, wakes: bool) -> FollowUp:
        open_work, row = self.open_work, self.open_work.row
        if open_work.needs_advance:
            amending.adopt(open_work, tx)
        changed = open_work.save(tx)
        offers, new_status = leases.offers(open_work, tx.now), row.status != self._status
        if changed and (new_status or (offers and not self._offers)):
            tx.announced.append(row.key)
        backlog = None
        if open_work.needs_advance and not self.stepper.busy:
            backlog, self.stepper.busy = advancing.backlog(open_work), True
        wake = math.inf if new_status else offers if changed or wakes else 0
        follow_up = FollowUp(open_work.definition.first, wake, self.stepper, backlog, offers, self._checkpoint)
        self._status, self._offers, self._checkpoint = row.status, offers, None
        return follow_up

    def _apply(self, tx: Transaction, advance: Advance) -> None:
        if advancing.apply(self.open_work, tx, advance) and advance.checkpoint is not None:
            self._checkpoint = advance


def _locked_row(tx: Transaction, key: int) -> SessionRow:
    row = sessions.get(tx, key)
    assert row is not None
    return row
