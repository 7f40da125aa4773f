"""The lines in which fishtest and OpenBench list a game engine's parameters."""

from collections.abc import Iterator
from typing import Any

from leadline.cli.errors import CommandError
from leadline.cli.files import quoted
from leadline.cli.files.grid import Row
from leadline.cli.files.numbers import readings

_NUMBERS = ["start", "min", "max", "c_end", "r_end"]
# What both suggest to those who give none.
_USUAL_R_END = 0.002
_PROBES_IN_A_RANGE = 20


def engine_header(row: Row) -> list[str] | None:
    """The titles that the row's cells have if it is a line of fishtest's or of OpenBench's."""
    cells = row.cells[: max((at + 1 for at, cell in enumerate(row.cells) if cell), default=0)]
    front, numbers = cells[: -len(_NUMBERS)], cells[-len(_NUMBERS) :]
    if not front or readings(front[0]) or not all(map(readings, numbers)):
        return None
    if len(front) == 1:
        return ["name", *_NUMBERS]
    return ["name", "type", *_NUMBERS] if len(front) == 2 and front[1].casefold() in ("int", "float") else None


def is_engine_option(parameter: dict[str, Any]) -> bool:
    """Whether one of fishtest's lines, which have no type, is for whole numbers, as a UCI spin option takes them.

    The start that an earlier tune left is fractional, so there the width of the probes decides.
    """
    bounds_are_whole = all(parameter.get(field, 0.0).is_integer() for field in ("min", "max"))
    return bounds_are_whole and (parameter.get("start", 0.0).is_integer() or parameter.get("spread", 0) >= 1)


def answer_lines(details: dict[str, Any], form: str) -> Iterator[str]:
    """The recommendation as `fishtest` and `openbench-input` start a tune, or as `openbench` prints its answer."""
    answer = details["recommendation"]["params"]
    for parameter in details["spec"]["parameters"]:
        name, value = parameter["name"], answer[parameter["name"]]
        if "," in name:
            raise CommandError(f"The name {quoted(name)} holds a comma, which these lines cannot. Use `status --json`.")
        if form == "openbench":
            yield f"{name}, {_plain(value)}\n"
            continue
        low, high = parameter["min"], parameter["max"]
        if parameter.get("choices") or low is None or high is None:
            raise CommandError(f"{quoted(name)} has no numeric min and max, which this form needs. Use openbench.")
        spread = parameter.get("spread") or (high - low) / _PROBES_IN_A_RANGE
        numbers = [_plain(number) for number in (value, low, high, spread, _USUAL_R_END)]
        yield (
            ",".join([name, *numbers]) if form == "fishtest" else ", ".join([name, parameter["type"], *numbers])
        ) + "\n"


def _plain(value: str | float) -> str:
    return (
        str(value).lower()
        if isinstance(value, bool)
        else value
        if isinstance(value, str)
        else repr(value).removesuffix(".0")
    )
