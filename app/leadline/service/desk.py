"""A session as the clerk has it before it: its open work and its method."""

import math
from dataclasses import dataclass

from leadline.service import advancing, leases, progress
from leadline.service.definition import Definition
from leadline.service.ledger import Ledger
from leadline.service.search import Advance, Backlog, Search
from leadline.storage import sessions
from leadline.storage.database import Database
from leadline.storage.rows import SessionRow, Status
from leadline.storage.transaction import Transaction


@dataclass(frozen=True, slots=True)
class News:
    """What a commit means for those who wait on a session."""

    definition: Definition
    wake: float  # this many workers; all, if the status changed
    search: Search | None = None
    backlog: Backlog | None = None  # to advance outside the lock
    offers: int = 0
    checkpoint: Advance | None = None


class Desk:
    """Each transaction opens it, works on it and closes it, with the session locked."""

    def __init__(self, definition: Definition, database: Database, tx: Transaction) -> None:
        self.ledger = Ledger(definition, _locked_row(tx, definition.key))
        self.ledger.refresh(tx, self.ledger.row, since=0)
        self.search = Search(definition, database)
        self.used_at = tx.now
        self._status: Status | None = None  # as of the last commit
        self._offers = 0  # likewise
        self._checkpoint: Advance | None = None  # an applied advance whose checkpoint is yet to be stored

    def open(self, tx: Transaction, version: int, serving_since: float) -> None:
        """Catches up with other replicas and with the clock."""
        ledger, self.used_at = self.ledger, tx.now
        if version != ledger.row.version:
            known = ledger.row.version if ledger.row.active else 0  # a session that had ended keeps no open work
            ledger.refresh(tx, _locked_row(tx, ledger.row.key), since=known)
            self._offers = leases.offers(ledger, tx.now)
        if ledger.row.updated_at < serving_since:
            progress.restart_pace(ledger.row)  # or the outage would count as slow work
        deadline = ledger.definition.deadline
        if ledger.row.active and deadline is not None and tx.now >= deadline:
            ledger.set_status("finished", "The deadline has passed.")
        leases.expire(ledger, tx.now, serving_since)
        if (advance := self.search.ready) is not None:  # another thread has computed it
            self.search.ready, self.search.busy = None, False
            self._apply(tx, advance)
        self.advance_if_quick(tx)

    def advance_if_quick(self, tx: Transaction) -> None:
        if self.ledger.needs_advance and not self.search.busy:
            backlog = advancing.backlog(self.ledger)
            if self.search.is_quick(backlog) and (advance := self.search.advance(backlog)):
                self._apply(tx, advance)

    def close(self, tx: Transaction, *, wakes: bool) -> News:
        ledger, row = self.ledger, self.ledger.row
        changed = ledger.save(tx)
        offers, new_status = leases.offers(ledger, tx.now), row.status != self._status
        if changed and (new_status or (offers and not self._offers)):
            tx.announced.append(row.key)
        backlog = None
        if ledger.needs_advance and not self.search.busy:
            backlog, self.search.busy = advancing.backlog(ledger), True
        wake = math.inf if new_status else offers if changed or wakes else 0
        news = News(ledger.definition, wake, self.search, backlog, offers, self._checkpoint)
        self._status, self._offers, self._checkpoint = row.status, offers, None
        return news

    def _apply(self, tx: Transaction, advance: Advance) -> None:
        if advancing.apply(self.ledger, tx, advance) and advance.checkpoint is not None:
            self._checkpoint = advance


def _locked_row(tx: Transaction, key: int) -> SessionRow:
    row = sessions.get(tx, key)
    assert row is not None
    return row
