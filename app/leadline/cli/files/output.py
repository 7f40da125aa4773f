"""What a simulator printed, as a value, a gradient, a JSON object or the result of a match."""

import json
import re
from contextlib import suppress
from typing import Any

from leadline.cli.files import FileError, quoted
from leadline.cli.files.numbers import printed_number
from leadline.cli.files.text import marked_encoding, tidy

_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# How C, Fortran and the shell print what is not a number. Python's parser knows only NaN and Infinity.
_NOT_A_NUMBER = re.compile(r'(?P<text>"(?:[^"\\]++|\\.)*+")|[-+]?\b(?:(?P<nan>nan)|inf(?:inity)?)\b', re.IGNORECASE)
_SCORE = re.compile(
    r"Games: *\d+, *Wins: *(\d+), *Losses: *(\d+), *Draws: *(\d+)|Score of .+ vs .+: +(\d+) - (\d+) - (\d+)\b"
)
_R_INDEX = re.compile(r"^\[1\]\s+")


def read_output(output: bytes, *, gradient_length: int | None = None) -> float | list[float]:
    """The value on the last line that is not blank or, given its length, the gradient there.

    NaN and infinities are returned as they are. Whatever could be misread raises `FileError`.
    """
    line = last_line(output)
    due = "one number" if gradient_length is None else f"a gradient of {gradient_length} numbers"
    if not line:
        raise FileError(f"The simulator printed nothing. Its last line of output must be {due}.")
    words = _words(line, "value" if gradient_length is None else "gradient")
    numbers = [number for word in words if (number := printed_number(word)) is not None]
    if len(numbers) != len(words) or len(numbers) != (gradient_length or 1):
        raise FileError(f"The simulator's last line of output must be {due}, but is {quoted(line)}.{_advice(line)}")
    return numbers[0] if gradient_length is None else numbers


def decoded(output: bytes) -> str:
    """Numbers read the same in every code page, so the text around them may be garbled."""
    return _COLOURS.sub("", tidy(output.decode(marked_encoding(output) or "utf-8", errors="replace")))


def last_line(output: bytes) -> str:
    return decoded(output).rstrip().rpartition("\n")[2].strip()


def parsed_json(output: bytes) -> dict[str, Any] | list[Any] | None:
    """The JSON object or list that the output ends with, on its last line or spread over several."""
    text = decoded(output).strip()
    if not text.endswith(("}", "]")):
        return None
    opening = "\n{" if text.endswith("}") else "\n["
    for start in dict.fromkeys([text.rfind("\n") + 1, text.rfind(opening) + 1, 0]):
        with suppress(ValueError, RecursionError):
            found = json.loads(_NOT_A_NUMBER.sub(_as_python_spells_it, text[start:]))
            if isinstance(found, dict | list):
                return found
    return None


def _as_python_spells_it(found: re.Match[str]) -> str:
    if found["text"]:
        return found[0]
    return "NaN" if found["nan"] else "-Infinity" if found[0].startswith("-") else "Infinity"


def match_result(output: bytes) -> float | None:
    """The first engine's wins less its losses, from the last score that fastchess or cutechess-cli printed."""
    scores = list(_SCORE.finditer(decoded(output)))
    if not scores:
        return None
    wins, losses, draws = (int(number) for number in scores[-1].groups() if number is not None)
    if not wins + losses + draws:
        raise FileError("The match ended before any game did.")
    return float(wins - losses)


def _words(line: str, field: str) -> list[str]:
    if line.startswith("{"):
        try:
            line = json.dumps(json.loads(line)[field])
        except (ValueError, KeyError, RecursionError):
            return [line]
    line = _R_INDEX.sub("", line)
    if line[:1] + line[-1:] in ("[]", "()"):
        line = line[1:-1].strip()
    # One kind of separator a line, so that the decimal commas of `1,5 2,5` never make four numbers.
    separator = next((each for each in (";", ", ", ",") if each in line), None)
    return [word.strip() for word in line.split(separator)]


def _advice(line: str) -> str:
    if re.search(r"[0-9],[0-9]", line):
        return " Print numbers with a decimal point and no marks between thousands; LC_ALL=C often does that."
    if re.fullmatch(r"\*{3,}", line):
        return " Fortran prints stars when a number is too wide for its format: use a format such as ES24.16E3."
    return " Print it last, with no label or unit, and send other messages to standard error."
