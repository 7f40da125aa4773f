"""Reads files as people, spreadsheets and simulators really write them."""

from pathlib import Path

from leadline.cli.errors import CommandError


class FileError(CommandError):
    """A file cannot be used. The message names the place, the cause and the remedy."""

    @classmethod
    def at(cls, path: Path | str, line: int, problem: str) -> "FileError":
        return cls(f"{path}, line {line}: {problem}")


def quoted(text: str, limit: int = 80) -> str:
    """Part of a file for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= limit else text[:limit] + "…")
