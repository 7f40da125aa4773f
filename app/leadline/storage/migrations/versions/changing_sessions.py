"""Sessions that change: revisions, added measurements, exclusions, outputs, and large loops in parts."""

import json
from datetime import datetime

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("revision", sa.BigInteger(), nullable=False, server_default="1"))
    for name in ("amended", "reported", "resume_at", "imported", "excluded"):
        op.add_column("sessions", sa.Column(name, sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("sessions", sa.Column("validation", sa.BigInteger()))
    for name in ("start_value", "deadline", "control_ends_at"):
        op.add_column("sessions", sa.Column(name, sa.Double()))
    op.add_column("sessions", sa.Column("control", sa.Text()))
    op.add_column("changes", sa.Column("resume_at", sa.BigInteger()))
    op.add_column("changes", sa.Column("point", sa.LargeBinary()))
    op.add_column("reports", sa.Column("hessian", sa.LargeBinary()))
    op.alter_column("evaluations", "gradient", new_column_name="numbers")
    op.create_table(
        "loop_parts",
        sa.Column("session", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("loop", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("part", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("session", "loop", "part", name=op.f("loop_parts_pk")),
    )
    op.create_table(
        "imports",
        sa.Column("session", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("digest", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("change", sa.BigInteger(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("added_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("session", "digest", name=op.f("imports_pk")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "import_parts",
        sa.Column("session", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("digest", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("first", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("stored_at", sa.Double(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("session", "digest", "first", name=op.f("import_parts_pk")),
    )
    op.create_table(
        "exclusions",
        sa.Column("session", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("change", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("session", "id", name=op.f("exclusions_pk")),
        sqlite_with_rowid=False,
    )
    _fill_sessions()


def _fill_sessions() -> None:
    """Copies three numbers from each session's spec and report, read as the first schema wrote them."""
    connection = op.get_bind()
    read = sa.text("SELECT spec, report FROM specs JOIN reports USING (session) WHERE session = :key")
    write = sa.text("UPDATE sessions SET validation = :kept, start_value = :start, deadline = :end WHERE key = :key")
    for key, method in connection.execute(sa.text("SELECT key, method FROM sessions")).all():
        for stored_spec, report in connection.execute(read, {"key": key}).all():
            spec = json.loads(bytes(stored_spec))
            default = min(100, spec["budget"] // 20) if method == "auto" else 0
            header = json.loads(bytes(report[8 : 8 + int.from_bytes(report[4:8], "little")]))
            kept = None if spec["validation"] == default else spec["validation"]
            end = spec["stop"]["deadline"] and datetime.fromisoformat(spec["stop"]["deadline"]).timestamp()
            start = header["recommendation"]["start_value"]
            connection.execute(write, {"key": key, "kept": kept, "start": start, "end": end})
