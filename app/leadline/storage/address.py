"""Finds the database that an address names."""

import os
import re
from pathlib import Path

from leadline.storage.database import Database
from leadline.storage.errors import Unusable
from leadline.storage.sqlite import SQLite

_URL = re.compile(r"(?P<scheme>[A-Za-z][A-Za-z0-9]*)(\+\w+)?://(?P<rest>.*)", re.DOTALL)
_KEYWORD = re.compile(r"(?:^|[\s;])(\w+)\s*=")
_FILE_NAME = re.compile(r"\S+\.(db|sqlite3?)")  # a study may well be called user=ada.db
_CREDENTIALS = re.compile(r"://|\b(password|pwd)\s*=|:[^/\\]+@", re.IGNORECASE)
_FORMS = "Give a file's path, sqlite:///PATH, postgresql://… or libpq's 'host=… dbname=…'."


def connect(address: str) -> Database:
    """Takes a file's path, `sqlite:///PATH`, `postgresql://…` or libpq's keywords. No connection is made yet."""
    url = _URL.fullmatch(address.lstrip())
    if url is None:
        return _without_scheme(address)
    scheme = url["scheme"].lower()
    if scheme == "sqlite":
        return _sqlite(url["rest"].removeprefix("/"))
    if scheme in ("postgresql", "postgres"):
        from leadline.storage.postgres import PostgreSQL  # its driver takes a while to load

        return PostgreSQL(f"postgresql://{url['rest']}")
    raise Unusable(f"Leadline cannot use a {scheme} database. {_FORMS}")


def _without_scheme(address: str) -> Database:
    """A file's name goes into messages and logs, so text that may hold a password must not be taken for one."""
    if _KEYWORD.match(address.lstrip()) and not (_FILE_NAME.fullmatch(address) and not _CREDENTIALS.search(address)):
        from leadline.storage.postgres import PostgreSQL, is_keyword

        if any(map(is_keyword, _KEYWORD.findall(address))):
            if os.path.isfile(address):
                raise Unusable(
                    "The address names a PostgreSQL database, but this folder also has a file with that text as its "
                    "name, in which Leadline 1.0 may have kept sessions. Rename the file, with its -wal file if it "
                    "has one. Then give its new name to go on with it, or the same address to use PostgreSQL."
                )
            return PostgreSQL(address)
    if _CREDENTIALS.search(address) and not os.path.isfile(address):
        raise Unusable(f"The database's address cannot be read. It is not shown, as it may hold a password. {_FORMS}")
    return _sqlite(address)


def _sqlite(path: str) -> SQLite:
    if path in ("", ":memory:"):
        raise Unusable("A database in memory would lose acknowledged results. Name a file, such as leadline.db.")
    return SQLite(Path(path))
