"""Warnings about a session's workers. Each lasts a while after its cause was last seen."""

import orjson

from leadline.service.schemas.errors import quoted
from leadline.service.writing.open_work import OpenWork
from leadline.storage.rows import SessionRow

_REFRESH_SECONDS, _SHOWN_SECONDS = 10.0, 120.0
# A run counts as hung when it has taken this many times longer than is usual, and at least this long.
_HUNG_FACTOR, _HUNG_SECONDS = 10.0, 30.0


def current(row: SessionRow, now: float) -> list[str]:
    noted = orjson.loads(row.notices).values() if row.status == "running" else ()
    return [text for text, at in noted if now - at < _SHOWN_SECONDS]


def clear(row: SessionRow) -> None:
    row.notices = "{}"


def failing_worker(row: SessionRow, worker: str | None, now: float) -> bool:
    """True if the row changed, here and below."""
    text = (
        f"The worker {quoted(worker)} keeps failing while others do not, so they get its retries. "
        "Read its errors, and mend or end it."
    )
    return _note(row, "failing", text, now)


def unkept_outputs(row: SessionRow, note: str, now: float) -> bool:
    return _note(row, "outputs", note, now)


def idle_workers(open_work: OpenWork, idle: int, now: float) -> bool:
    """Says why workers found nothing to do, if it can be helped."""
    row = open_work.row
    if row.status != "running" or not open_work.leased:
        return False
    oldest = next(iter(open_work.leased.values()))
    lease = oldest.live()[0]
    if row.run_seconds is not None and now - lease.since > max(_HUNG_FACTOR * row.run_seconds, _HUNG_SECONDS):
        holder = "a worker without a name" if lease.worker is None else f"the worker {quoted(lease.worker)}"
        text = (
            f"Workers wait for evaluation {oldest.id}, which {holder} has run far longer than is usual. "
            "If it hangs, end that run and give the simulator a time-out."
        )
        return _note(row, "idle", text, now)
    crowd = len(open_work.leased) + idle
    validation = open_work.definition.settings(row)["validation"]
    if crowd <= (row.parallelism or 1) or row.planned + validation >= row.budget or row.resuming or row.control:
        return False
    setting = "is not set" if row.parallelism is None else f"is {row.parallelism}"
    text = f"Workers wait for work because parallelism {setting}. Raise it to their number, at least {crowd}."
    return _note(row, "idle", text, now)


def _note(row: SessionRow, kind: str, text: str, now: float) -> bool:
    noted = orjson.loads(row.notices)
    if kind in noted and now - noted[kind][1] < _REFRESH_SECONDS:
        return False
    row.notices = orjson.dumps(noted | {kind: (text, now)}).decode()
    return True
