"""Finds the database that an address names."""

import re
from pathlib import Path

from leadline.storage.database import Database
from leadline.storage.errors import Unusable
from leadline.storage.sqlite import SQLite

_URL = re.compile(r"(?P<scheme>[A-Za-z][A-Za-z0-9]*)(\+\w+)?://(?P<rest>.*)", re.DOTALL)


def connect(address: str) -> Database:
    """Takes a file's path, `sqlite:///PATH` or `postgresql://…`. No connection is made yet."""
    url = _URL.fullmatch(address)
    if url is None:
        return _sqlite(address)
    scheme = url["scheme"].lower()
    if scheme == "sqlite":
        return _sqlite(url["rest"].removeprefix("/"))
    if scheme in ("postgresql", "postgres"):
        from leadline.storage.postgres import PostgreSQL  # its driver takes a while to load

        return PostgreSQL(f"postgresql://{url['rest']}")
    raise Unusable(f"Leadline cannot use a {scheme} database. Give a file's path, sqlite:///PATH or postgresql://….")


def _sqlite(path: str) -> SQLite:
    if path in ("", ":memory:"):
        raise Unusable("A database in memory would lose acknowledged results. Name a file, such as leadline.db.")
    return SQLite(Path(path))
