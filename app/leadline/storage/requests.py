"""Queries on what asks with a `request_id` were given."""

from sqlalchemy import bindparam, delete, select

from leadline.storage.tables import requests
from leadline.storage.transaction import Query, Transaction, insert_into

_of_session = requests.c.session == bindparam("session")
_ADD = insert_into(requests)
_GRANTS = Query(select(requests.c.grants).where(_of_session, requests.c.digest == bindparam("digest")))
_DROP = Query(delete(requests).where(_of_session, requests.c.iteration < bindparam("before")))


def add(tx: Transaction, key: int, digest: str, iteration: int, grants: bytes) -> None:
    tx.write(_ADD, [(key, digest, iteration, grants)])


def grants(tx: Transaction, key: int, digest: str) -> bytes | None:
    row = tx.first(_GRANTS, session=key, digest=digest)
    return None if row is None else bytes(row[0])


def drop(tx: Transaction, key: int, before: int) -> None:
    tx.run(_DROP, session=key, before=before)
