"""A simulator's arguments, filled in for one evaluation."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from leadline.cli.errors import CommandError
from leadline.cli.work.placeholders import VERSUS, Pieces, Placeholders, Slot, joined

_SHELLS = ("sh", "bash", "dash", "zsh", "ksh")
_ALL = re.compile(r"(?<![${])\{(?P<side>versus\.)?\*\}")
_WORD_WITH_ALL = re.compile(r"([^\s;|&<>()]*(?<![${])\{(?:versus\.)?\*\}[^\s;|&<>()]*)")


class Arguments:
    """All of a command but its first word, which is never filled in: a session must not choose the program."""

    def __init__(self, command: Sequence[str], placeholders: Placeholders) -> None:
        self._placeholders = placeholders
        self._arguments: list[Pieces] = []
        self._script = None
        script = _script_index(command)
        for index, argument in enumerate(command[1:], start=1):
            if index == script:
                self._script = len(self._arguments)
                self._arguments.append(self._parse_script(argument))
            else:
                self._arguments += self._expand(argument)

    def fill(self, values: Mapping[str, Any]) -> list[str]:
        return [
            _as_script(pieces, values) if index == self._script else joined(pieces, values)
            for index, pieces in enumerate(self._arguments)
        ]

    @property
    def versus_plays_first(self) -> bool:
        """Whether a match runner's first `-engine` is the other side, whose score is then the one that it prints."""
        engines = 0
        for piece in (piece for pieces in self._arguments for piece in pieces):
            if isinstance(piece, str):
                engines += piece.split().count("-engine")
            elif engines == 1 and piece.name.startswith(VERSUS):
                return piece.name not in self._placeholders.parameters
        return False

    def _expand(self, argument: str) -> Iterator[Pieces]:
        """An argument with `{*}` is repeated for each parameter, as `name=value`."""
        placeholders = self._placeholders
        if (found := _ALL.search(argument)) is None:
            yield placeholders.parse_argument(argument)
            return
        if found["side"] and not placeholders.duels:
            raise CommandError(f'{found[0]} is in the command, and only measures = "difference" has another side.')
        before, after = map(placeholders.parse_argument, (argument[: found.start()], argument[found.end() :]))
        for name in placeholders.parameters:
            slot = placeholders.slot((found["side"] or "") + name, "The command", label=f"{name}=")
            assert slot is not None
            yield [*before, slot, *after]

    def _parse_script(self, script: str) -> Pieces:
        """In a shell's script, only the word with `{*}` is repeated."""
        pieces: Pieces = []
        for part in _WORD_WITH_ALL.split(script):
            for number, word in enumerate(self._expand(part)):
                pieces += [" ", *word] if number else word
        return pieces


def _script_index(command: Sequence[str]) -> int | None:
    """Of the argument after a shell's -c."""
    shell = next((index for index, word in enumerate(command) if os.path.basename(word) in _SHELLS), len(command))
    flags = (index for index in range(shell + 1, len(command)) if re.fullmatch(r"-[a-z]*c[a-z]*", command[index]))
    return next((index + 1 for index in flags), None)


def _as_script(pieces: Pieces, values: Mapping[str, Any]) -> str:
    """A choice comes from the server, and must stay text. So one that a shell would obey goes into a variable."""
    assignments, script = "", ""
    for number, piece in enumerate(pieces):
        text = piece.text(values) if isinstance(piece, Slot) else piece
        if isinstance(piece, Slot) and shlex.quote(text) != text:
            assignments += f"leadline_{number}={shlex.quote(text)}; "
            text = {"": '"%s"', '"': "%s", "'": "'\"%s\"'"}[_open_quote(script)] % f"${{leadline_{number}}}"
        script += text
    return assignments + script


def _open_quote(script: str) -> str:
    """The quote that is open at the end of a shell's script, if any."""
    rest = re.sub(r"""\\.|'[^']*'|"(?:[^"\\]|\\.)*"|(['"]).*""", lambda found: found[1] or "", script, flags=re.DOTALL)
    return rest[-1] if rest.endswith(("'", '"')) else ""
