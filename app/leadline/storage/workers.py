"""Queries on the workers' records."""

from collections.abc import Mapping

from sqlalchemy import bindparam, select

from leadline.storage.rows import WorkerRow
from leadline.storage.tables import workers
from leadline.storage.transaction import Query, Transaction, insert_into

_CREDIT = insert_into(
    workers,
    lambda insert: insert.on_conflict_do_update(
        index_elements=list(workers.primary_key),
        set_={name: workers.c[name] + insert.excluded[name] for name in ("done", "failed", "seconds")}
        | {"seen_at": insert.excluded.seen_at},
    ),
)
_LATEST = Query(
    select(*workers.c[1:])
    .where(workers.c.session == bindparam("session"))
    .order_by(workers.c.seen_at.desc(), workers.c.name)
    .limit(bindparam("limit"))
)


def credit(tx: Transaction, key: int, credits: Mapping[str, tuple[int, int, float]]) -> None:
    """Adds to each worker's results, failures and seconds, and marks it as seen now."""
    tx.write(_CREDIT, [(key, name, *counts, tx.now) for name, counts in credits.items()])


def latest(tx: Transaction, key: int, limit: int) -> list[WorkerRow]:
    return [WorkerRow(*row) for row in tx.all(_LATEST, session=key, limit=limit)]
