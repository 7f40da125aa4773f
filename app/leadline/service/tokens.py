"""Access tokens. Only their hashes are stored."""

import hashlib
import secrets
import time

from leadline.service.schemas.errors import Refusal, invalid, quoted
from leadline.service.schemas.fields import is_printable
from leadline.storage import tokens as stored
from leadline.storage.database import Database
from leadline.storage.rows import Role, TokenRow

# Servers read the tokens again when their copy is this old. Whoever changes them waits as long before saying so.
FRESH_SECONDS = 0.25


def digest(token: str) -> str:
    """A token is 256 random bits, so a fast hash without salt cannot be searched."""
    return hashlib.sha256(token.encode()).hexdigest()


def create(database: Database, name: str, role: Role, session: str | None) -> str:
    for field, text in (("name", name), ("session", session)):
        if text is not None and not (0 < len(text) <= 256 and is_printable(text)):
            raise invalid(f"The token's {field} must be 1 to 256 printable characters.")
    token = f"leadline_{secrets.token_urlsafe(32)}"
    with database.write() as tx:
        if not stored.add(tx, TokenRow(name, digest(token), role, session, tx.now)):
            raise invalid(f"There is a token named {quoted(name)} already. Revoke it, or choose another name.")
    time.sleep(FRESH_SECONDS)
    return token


def revoke(database: Database, name: str) -> None:
    with database.write() as tx:
        if not is_printable(name) or not stored.remove(tx, name):
            raise Refusal("not_found", f"There is no token named {quoted(name)}. `leadline token list` shows them.")
    time.sleep(FRESH_SECONDS)


def everything(database: Database) -> list[TokenRow]:
    with database.read() as tx:
        return stored.everything(tx)
