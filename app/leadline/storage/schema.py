"""Brings a database to this release's schema."""

from pathlib import Path

from sqlalchemy import Connection, inspect

from leadline.storage.database import Database
from leadline.storage.errors import Unusable
from leadline.storage.tables import metadata

REVISIONS = ("0001", "0002")  # of the scripts in migrations/versions, oldest first


def migrate(database: Database) -> None:
    """Safe to call from several processes at once: one migrates, and the others then find nothing to do."""
    with database.translated(), database.engine.connect() as connection:
        _known_revision(connection)  # before the lock, which already changes a SQLite file
        database.lock_schema(connection)
        if _known_revision(connection) != REVISIONS[-1]:
            _upgrade(connection)
        connection.exec_driver_sql("COMMIT")


def _known_revision(connection: Connection) -> str | None:
    tables = set(inspect(connection).get_table_names())
    revision = None
    if "alembic_version" in tables:
        revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if revision is not None and revision not in REVISIONS:
        raise Unusable(
            f"The database has schema {revision}, so a newer release of Leadline or another program wrote it. "
            "It was left untouched. Upgrade Leadline, or name another database."
        )
    if revision is None and (taken := sorted(tables & set(metadata.tables))):
        raise Unusable(f"The database has another program's table {taken[0]!r}. Give Leadline a database of its own.")
    return revision


def _upgrade(connection: Connection) -> None:
    from alembic import command  # only when it is needed, as it would slow every start
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
