"""The tables. Times are seconds since 1970 by the database's clock, and arrays are little-endian bytes.

No foreign keys tie the history to its session: a deleted session goes at once, and its history in small steps after it.
"""

from typing import Any

from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, MetaData, Table, Text

metadata = MetaData(naming_convention={"pk": "%(table_name)s_pk", "uq": "%(table_name)s_%(column_0_name)s_unique"})


def _key(name: str, kind: Any = BigInteger) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


# Every ask and tell rewrites this row, so it holds nothing large and no index covers what changes.
# `rows.SessionRow` explains the columns.
sessions = Table(
    "sessions",
    metadata,
    Column("key", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("name", Text, unique=True),
    *_required(Text, "method", "direction", "measures", "status", "pace", "trend", "warnings", "notices"),
    *_required(BigInteger, "dimension", "budget", "version", "must_plan", "iteration", "checkpoint", "loops"),
    *_required(BigInteger, "planned", "handed_out", "done", "failed", "leased", "workers", "retries", "second_copies"),
    *_required(BigInteger, "failures", "failed_in_a_row", "has_hessian"),
    *_required(Double, "created_at", "updated_at", "lease_seconds"),
    *_optional(Text, "reason"),
    *_optional(BigInteger, "parallelism"),
    *_optional(Double, "value", "run_seconds", "due_at"),
    *_required(BigInteger, "revision", "amended", "reported", "resume_at", "imported", "excluded"),
    *_optional(BigInteger, "validation"),
    *_optional(Double, "start_value", "deadline", "control_ends_at"),
    *_optional(Text, "control"),
    sqlite_autoincrement=True,  # a key is never used twice, so no cache can mistake one session for another
)

# The spec as first given, and the server's limits of that day, which a method may have been shaped by.
specs = Table(
    "specs",
    metadata,
    _key("session"),
    *_required(BigInteger, "max_dense_dimension", "max_loop_length", "max_open_values"),
    *_required(LargeBinary, "spec"),
)

changes = Table(
    "changes",
    metadata,
    _key("session"),
    _key("number"),
    *_required(BigInteger, "iteration"),
    *_required(Text, "field", "value"),
    *_optional(BigInteger, "resume_at"),
    *_optional(LargeBinary, "point"),
)

loops = Table(
    "loops",
    metadata,
    _key("session"),
    _key("number"),
    *_required(BigInteger, "first_id", "size"),
    *_required(Text, "phase"),
    *_required(LargeBinary, "seeds", "points", "memo"),
)

# The points of a large loop, whose own `points` are then empty.
loop_parts = Table("loop_parts", metadata, _key("session"), _key("loop"), _key("part"), *_required(LargeBinary, "data"))

# A row appears when its evaluation is first handed out. The point stays in its loop.
evaluations = Table(
    "evaluations",
    metadata,
    _key("session"),
    _key("id"),
    *_required(BigInteger, "version", "iteration", "seed", "attempts"),
    *_required(Text, "status"),
    *_optional(Double, "value", "seconds", "completed_at"),
    *_optional(Text, "worker", "error", "leases"),
    *_optional(LargeBinary, "numbers"),
    sqlite_with_rowid=False,
)

# Uploads of measurements that are complete, and so count.
imports = Table(
    "imports",
    metadata,
    _key("session"),
    _key("digest", Text),
    *_required(BigInteger, "change", "first", "size"),
    *_required(Double, "added_at"),
    sqlite_with_rowid=False,
)

import_parts = Table(
    "import_parts",
    metadata,
    _key("session"),
    _key("digest", Text),
    _key("first"),
    *_required(BigInteger, "size"),
    *_required(Double, "stored_at"),
    *_required(LargeBinary, "data"),
)

exclusions = Table(
    "exclusions", metadata, _key("session"), _key("id"), *_required(BigInteger, "change"), sqlite_with_rowid=False
)

iterations = Table(
    "iterations",
    metadata,
    _key("session"),
    _key("number"),
    *_required(BigInteger, "evaluations"),
    *_required(Text, "phase"),
    *_required(Double, "completed_at"),
    *_optional(Double, "value", "step", "perturbation"),
    *_required(LargeBinary, "x"),
)

# The latest recommendation, so that reading a session never needs the method's state. A method that is revised from
# one release to the next keeps its Hessian here too.
reports = Table(
    "reports", metadata, _key("session"), *_required(LargeBinary, "report"), *_optional(LargeBinary, "hessian")
)

# A method's state after `iteration` loops, in parts small enough not to hold up other writes.
checkpoints = Table(
    "checkpoints", metadata, _key("session"), _key("iteration"), _key("part"), *_required(LargeBinary, "data")
)

# What recent asks with a `request_id` were given.
requests = Table(
    "requests",
    metadata,
    _key("session"),
    _key("digest", Text),
    *_required(BigInteger, "iteration"),
    *_required(LargeBinary, "grants"),
    sqlite_with_rowid=False,
)

failures = Table(
    "failures",
    metadata,
    _key("session"),
    _key("number"),
    *_required(BigInteger, "evaluation", "attempt"),
    *_required(Double, "failed_at"),
    *_required(Text, "error"),
    *_optional(Text, "worker"),
)

workers = Table(
    "workers",
    metadata,
    _key("session"),
    _key("name", Text),
    *_required(BigInteger, "done", "failed"),
    *_required(Double, "seconds", "seen_at"),
    sqlite_with_rowid=False,
)

tokens = Table(
    "tokens",
    metadata,
    _key("name", Text),
    Column("digest", Text, nullable=False, unique=True),
    *_required(Text, "role"),
    *_optional(Text, "session"),
    *_required(Double, "created_at"),
)
