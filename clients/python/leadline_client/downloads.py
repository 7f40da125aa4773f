"""Where an export goes: to a path, or into a file that is open for bytes or for text."""

import codecs
import io
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

Destination = str | os.PathLike[str] | IO[Any]


def format_of(file: Destination) -> str:
    suffix = Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else ""
    if suffix in (".xlsx", ".xls", ".ods", ".parquet", ".json"):
        raise ValueError(f"The export is .csv or .jsonl. For {suffix}, save pandas.DataFrame(session.history()).")
    return "jsonl" if suffix in (".jsonl", ".ndjson") else "csv"


@contextmanager
def writing_to(file: Destination) -> Iterator[Callable[[bytes], object]]:
    if isinstance(file, io.TextIOBase):
        decoder = codecs.getincrementaldecoder("utf-8")()  # a chunk may end inside a character
        yield lambda chunk: file.write(decoder.decode(chunk))
    elif isinstance(file, str | os.PathLike):
        with _replacing(Path(file).expanduser()) as opened:
            yield opened.write
    else:
        yield file.write


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """A download that breaks off leaves the file as it was."""
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):  # a pipe or device, or an error to raise
        with path.open("wb") as opened:
            yield opened
        return
    path = path.resolve()
    partial = path.with_name(f".leadline-{secrets.token_hex(4)}.part")
    try:
        with partial.open("xb") as opened:
            yield opened
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
