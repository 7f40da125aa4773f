"""Worker names for the clients that serve one database themselves, so that several can work on it at once."""

import errno
import hashlib
import os
import re
import sys
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path

FIRST = "local"
_NAME = re.compile(r"local(?:-[1-9][0-9]{0,5})?")


class LocalNames:
    """Takes the first free name of `local`, `local-2`, and so on.

    A name is held by the lock on a file of its own, which the system lets go however the process ends.
    """

    def __init__(self, database: str | os.PathLike[str] | None) -> None:
        self._stem = None if database is None else _stem(os.fspath(database))
        for number in count(1):
            self.own = FIRST if number == 1 else f"{FIRST}-{number}"
            if held := self._take(self.own):
                self._held = held
                return

    def is_gone(self, worker: str | None) -> bool:
        """Whether leases under this name were left by a client that has ended."""
        if worker == self.own:
            return True
        if worker is None or not _NAME.fullmatch(worker) or not (held := self._take(worker)):
            return False
        held.release()
        return True

    def close(self) -> None:
        self._held.release()

    def _take(self, name: str) -> "_Lock | None":
        lock = _Lock()
        return lock if self._stem is None or lock.acquire(Path(f"{self._stem}.{name}.lock")) else None


def _stem(database: str) -> Path:
    """Hidden beside a SQLite file, and in the temporary folder for a database server."""
    path = database.removeprefix("sqlite:///")
    if "://" in path or re.match(r"\s*(host|hostaddr|dbname|user|password|port|service)\s*=", path):
        return Path(tempfile.gettempdir(), f"leadline-{hashlib.sha256(path.encode()).hexdigest()[:16]}")
    file = Path(path).expanduser().resolve()
    return file.parent / f".{file.name}"


# A process's own locks never stand in its way, and closing a file drops them, so it has to remember them.
_HELD_HERE: dict[Path, "_Lock"] = {}


class _Lock:
    """A record lock, since the children of a fork do not inherit one and so cannot keep it after a kill."""

    _path: Path | None = None
    _file: int | None = None

    def acquire(self, path: Path) -> bool:
        """False if another holds it. Where locks cannot be had at all, nobody does."""
        if _HELD_HERE.setdefault(path, self) is not self:
            return False
        self._path = path
        try:
            while self._file is None:
                self._file = _locked(path)
        except BlockingIOError:
            self.release()
            return False
        except OSError:
            pass
        return True

    def release(self) -> None:
        path, file, self._path, self._file = self._path, self._file, None, None
        if path is None:
            return
        if file is not None:
            with suppress(OSError):
                path.unlink()
            os.close(file)
        del _HELD_HERE[path]


def _locked(path: Path) -> int | None:
    """The open, locked file, or None if its last holder removed it meanwhile."""
    file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            os.lockf(file, os.F_TLOCK, 0)
    except OSError as error:
        os.close(file)
        raise BlockingIOError if error.errno in (errno.EACCES, errno.EAGAIN) else error from None
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(file), path.stat()):
            return file
    os.close(file)
    return None
