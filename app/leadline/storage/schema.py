"""Brings a database to this release's schema."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, inspect

from leadline.storage.database import Database
from leadline.storage.errors import Unusable
from leadline.storage.tables import metadata


def migrate(database: Database) -> None:
    """Safe to call from several processes at once: one migrates, and the others then find nothing to do."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.translated(), database.engine.connect() as connection:
        _check_revision(connection, known)  # before the lock, which already changes a SQLite file
        database.lock_schema(connection)
        _check_revision(connection, known)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        connection.exec_driver_sql("COMMIT")


def _check_revision(connection: Connection, known: set[str]) -> None:
    # In this order, because another process may commit the tables and their revision at any moment.
    taken = sorted(set(inspect(connection).get_table_names()) & set(metadata.tables))
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in known:
        raise Unusable(
            f"The database has schema {revision}, so a newer release of Leadline or another program wrote it. "
            "It was left untouched. Upgrade Leadline, or name another database."
        )
    if revision is None and taken:
        raise Unusable(f"The database has another program's table {taken[0]!r}. Give Leadline a database of its own.")
