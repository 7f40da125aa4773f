"""Collects what is wrong with a file, so that it can all be mended at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

from leadline.cli.files import FileError

# Beyond this many, the same fault is likely to run down a whole column, and the numbers of the lines say enough.
_SPELLED_OUT = 100
_RANGES_OF_LINES = 200


class Problems:
    def __init__(self) -> None:
        self._found: list[FileError] = []

    def __len__(self) -> int:
        return len(self._found)

    def add(self, problem: FileError) -> None:
        self._found.append(problem.with_traceback(None))

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Keeps the block's `FileError` for later."""
        try:
            yield
        except FileError as problem:
            self.add(problem)

    def check(self, consequence: str = "") -> None:
        """Raises them all as one, in the order of their lines."""
        if not self._found:
            return
        found = sorted(self._found, key=lambda problem: (problem.file, problem.line))
        lines = [str(problem) for problem in found[:_SPELLED_OUT]]
        for file, rest in groupby(found[_SPELLED_OUT:], lambda problem: problem.file):
            numbers = [problem.line for problem in rest]
            lines.append(f"{file}: {len(numbers):,} more, on lines {line_ranges(numbers)}.")
        raise FileError("\n".join([*lines, consequence]).rstrip())


def line_ranges(lines: list[int]) -> str:
    runs = [[line for _, line in run] for _, run in groupby(enumerate(sorted(set(lines))), lambda at: at[1] - at[0])]
    shown = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:_RANGES_OF_LINES]]
    return ", ".join(shown) + (" and others" if len(runs) > len(shown) else "")
