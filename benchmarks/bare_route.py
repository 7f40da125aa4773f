"""The limit of our stack: a FastAPI route that does one read, one insert and a synced commit, and nothing else."""

import multiprocessing
import socket
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel


class Result(BaseModel):
    id: int
    value: float


class Tell(BaseModel):
    results: list[Result]


def _serve(path: Path, listener: socket.socket) -> None:
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
        "CREATE TABLE results (key INTEGER PRIMARY KEY, id INTEGER, value REAL)"
    )
    app = FastAPI()

    @app.post("/in-a-thread")
    def tell(body: Tell) -> dict[str, int]:
        database.execute("BEGIN IMMEDIATE")
        (last,) = database.execute("SELECT coalesce(max(key), 0) FROM results").fetchone()
        database.executemany(
            "INSERT INTO results VALUES (NULL, ?, ?)", [(each.id, each.value) for each in body.results]
        )
        database.execute("COMMIT")
        return {"last": last}

    @app.post("/on-the-event-loop")
    async def tell_blocking_all_others(body: Tell) -> dict[str, int]:
        return tell(body)

    uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_keep_alive=600)).run([listener])


@contextmanager
def bare_route(path: Path) -> Iterator[str]:
    """Gives its URL."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.get_context("spawn").Process(target=_serve, args=(path, listener), daemon=True)
        process.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            process.kill()
