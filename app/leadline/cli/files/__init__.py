"""Reads files as people, spreadsheets and simulators really write them."""

from collections.abc import Sequence
from pathlib import Path

from leadline.cli.errors import CommandError


class FileError(CommandError):
    """A file cannot be used. The message names the place, the cause and the remedy."""

    file = ""
    line = 0

    @classmethod
    def at(cls, path: Path | str, line: int, problem: str) -> "FileError":
        error = cls(f"{path}, line {line}: {problem}")
        error.file, error.line = str(path), line
        return error


def quoted(text: str, limit: int = 80) -> str:
    """Part of a file for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= limit else text[:limit] + "…")


def listed(items: Sequence[str], limit: int = 30) -> str:
    """The items as a sentence lists them: a, b and c."""
    shown = [*items[:limit], f"{len(items) - limit:,} more"] if len(items) > limit else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
