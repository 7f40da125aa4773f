"""The `{name}` and `{seed}` in a simulator's arguments."""

import difflib
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from leadline.cli.errors import CommandError
from leadline_client import Evaluation

# `{{name}}` stands for the text `{name}`, and `${name}` is left to whatever shell the user calls.
_BRACES = re.compile(r"\{\{(?P<escaped>[^{}]+)\}\}|(?<!\$)\{(?P<name>[^{}]+)\}")
_LIKE_A_NAME = re.compile(r"(?P<name>[^\W\d][\w.\[\]-]*)(?P<format>:\S*)?")
_BUILT_IN = ("seed", "id")


def check_placeholders(arguments: Sequence[str], parameters: Sequence[str]) -> None:
    known = dict.fromkeys([*parameters, *_BUILT_IN])
    for argument in arguments:
        for match in _BRACES.finditer(argument):
            if match["name"] and match["name"] not in known:
                _refuse_if_mistyped(match["name"], argument, list(known))


def fill(arguments: Sequence[str], evaluation: Evaluation) -> list[str]:
    numbers = {"seed": evaluation.seed, "id": evaluation.id, **evaluation.params}
    return [_BRACES.sub(lambda match: _replacement(match, numbers), argument) for argument in arguments]


def _replacement(match: re.Match[str], numbers: Mapping[str, float]) -> str:
    if match["escaped"] and (match["escaped"] in numbers or _LIKE_A_NAME.fullmatch(match["escaped"])):
        return f"{{{match['escaped']}}}"
    return _written_out(numbers[match["name"]]) if match["name"] in numbers else match[0]


def _written_out(number: float) -> str:
    """Exact, and without an exponent where that is practical: many programs take `-1e-05` for an option."""
    return format(Decimal(repr(number)), "f") if 1e-30 < abs(number) < 1e30 else repr(number)


def _refuse_if_mistyped(text: str, argument: str, known: Sequence[str]) -> None:
    """An argument with spaces is probably a script with braces of its own, so there only a near miss counts."""
    written = _LIKE_A_NAME.fullmatch(text.strip())
    if written is None:
        return
    by_lower_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(written["name"].lower(), by_lower_case, n=1, cutoff=0.7)
    if near:
        remedy = f"Did you mean {{{by_lower_case[near[0]]}}}?"
    elif " " not in argument:
        choices = known if len(known) <= 12 else [*known[:10], *_BUILT_IN]
        remedy = f"The placeholders include {', '.join(f'{{{name}}}' for name in choices)}."
    else:
        return
    raise CommandError(
        f"{{{text}}} in the command is not a parameter. {remedy} To pass the braces on, write {{{{{text}}}}}."
    )
