"""What a simulator printed, as a value or a gradient."""

import json
import re

from leadline.cli.files import FileError, quoted
from leadline.cli.files.numbers import printed_number
from leadline.cli.files.text import marked_encoding, tidy

_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_R_INDEX = re.compile(r"^\[1\]\s+")


def read_output(output: bytes, *, gradient_length: int | None = None) -> float | list[float]:
    """The value on the last line that is not blank or, given its length, the gradient there.

    NaN and infinities are returned as they are. Whatever could be misread raises `FileError`.
    """
    line = _last_line(output)
    due = "one number" if gradient_length is None else f"a gradient of {gradient_length} numbers"
    if not line:
        raise FileError(f"The simulator printed nothing. Its last line of output must be {due}.")
    words = _words(line, "value" if gradient_length is None else "gradient")
    numbers = [number for word in words if (number := printed_number(word)) is not None]
    if len(numbers) != len(words) or len(numbers) != (gradient_length or 1):
        raise FileError(f"The simulator's last line of output must be {due}, but is {quoted(line)}.{_advice(line)}")
    return numbers[0] if gradient_length is None else numbers


def _last_line(output: bytes) -> str:
    # Earlier lines may be in any code page, and do not matter.
    text = output.decode(marked_encoding(output) or "utf-8", errors="replace")
    return _COLOURS.sub("", tidy(text)).rstrip().rpartition("\n")[2].strip()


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
