"""`update` and `exclude`: the commands that change what a session searches, and by which results."""

import re
from datetime import datetime
from typing import Annotated, Any

import typer

from leadline.cli.display import Json, counted, print_change
from leadline.cli.errors import CommandError
from leadline.cli.files import listed, quoted
from leadline.cli.files.choices import choice_index
from leadline.cli.files.numbers import printed_number
from leadline.cli.options import JsonOption, OwnDatabaseOption, SessionArgument, TokenOption, UrlOption
from leadline.cli.sessions.opening import opened
from leadline.cli.study.edits import note_changes
from leadline.cli.terminal import note

_NONE = "none"
_IDS = re.compile(r"(-?[0-9]{1,16})(?:(?:\.\.|-)(-?[0-9]{1,16}))?")
_LONGEST_RANGE = 1_000_000


def _each(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{meaning} May be repeated.")


def update(
    session: SessionArgument,
    budget: Annotated[int | None, typer.Option(metavar="N", help="Evaluations in all, with those spent.")] = None,
    parallelism: Annotated[int | None, typer.Option(metavar="N", help="How many workers to keep busy.")] = None,
    lease_seconds: Annotated[float | None, typer.Option(metavar="SECONDS", help="The length of new leases.")] = None,
    lows: Annotated[list[str] | None, _each("--min", "NAME=NUMBER", "A parameter's lower bound, or none.")] = None,
    highs: Annotated[list[str] | None, _each("--max", "NAME=NUMBER", "A parameter's upper bound, or none.")] = None,
    fixed: Annotated[
        list[str] | None, _each("--fix", "NAME=NUMBER", "Holds a parameter at a number or a choice.")
    ] = None,
    constraints: Annotated[
        list[str] | None, _each("--constraint", "TEXT", "Those given replace all the present ones; none removes them.")
    ] = None,
    validation: Annotated[
        int | None, typer.Option(metavar="N", help="Evaluations kept for measuring the recommendation.")
    ] = None,
    stop: Annotated[list[str] | None, _each("--stop", "RULE=VALUE", "A target, plateau or deadline, or none.")] = None,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Change a session's budget, bounds, constraints or stopping rules.

    Its results so far are kept, and a larger budget reopens a session that has spent its own.
    For example: leadline update clinic --max rate=40 --budget 300 --stop plateau=100
    """
    bounds = {"--min": lows or [], "--max": highs or [], "--fix": fixed or []}
    changes: dict[str, Any] = {
        "budget": budget,
        "parallelism": parallelism,
        "lease_seconds": lease_seconds,
        "constraints": [] if constraints in ([_NONE], [""]) else constraints or None,
        "validation": validation,
        "stop": dict(map(_stopping_rule, stop)) if stop else None,
    }
    if all(change is None for change in changes.values()) and not any(bounds.values()):
        raise CommandError(
            "Nothing to change. Give --budget, --parallelism, --lease-seconds, --min, --max, --fix, --constraint, "
            "--validation or --stop."
        )
    with opened(session, url, token, database) as found:
        before = found.details()
        after = found.update(**changes, parameters=_bounds(bounds, before["spec"]["parameters"]) or None)
    note_changes(before, after)
    print_change(after, as_json)


def _bounds(options: dict[str, list[str]], declared: list[Json]) -> list[Json]:
    choices = {each["name"]: each["choices"] for each in declared if each.get("choices")}
    parameters: dict[str, Json] = {}
    for flag, pairs in options.items():
        for pair in pairs:
            name, _, text = (part.strip() for part in pair.rpartition("="))
            if not name:
                raise CommandError(f"{flag} takes a name and a number, as in {flag} rate=40, and got {quoted(pair)}.")
            number = _bound(flag, text, choices.get(name))
            parameter = parameters.setdefault(name, {"name": name})
            for field in ("min", "max") if flag == "--fix" else (flag.removeprefix("--"),):
                if parameter.setdefault(field, number) != number:
                    raise CommandError(f"The {field} of {quoted(name)} is given twice. Keep only one.")
    return list(parameters.values())


def _bound(flag: str, text: str, choices: list[str | bool] | None) -> float | None:
    """The bounds of a parameter with choices are their indices."""
    if text.lower() in {"--min": (_NONE, "-inf"), "--max": (_NONE, "inf")}.get(flag, ()):
        return None
    if choices is None:
        return _number(flag, text)
    if (index := choice_index(text, choices)) is None:
        raise CommandError(f"{flag}: {quoted(text)} is not one of the choices {listed([*map(repr, choices)])}.")
    return index


def _stopping_rule(pair: str) -> tuple[str, Any]:
    rule, _, text = (part.strip() for part in pair.partition("="))
    if rule not in ("target", "plateau", "deadline"):
        raise CommandError(f"--stop takes target=VALUE, plateau=N or deadline=TIME, and got {quoted(pair)}.")
    if text.lower() == _NONE:
        return rule, None
    if rule != "deadline":
        return rule, _number(f"--stop {rule}", text)
    try:
        if ":" in text:
            return rule, datetime.fromisoformat(text).astimezone().isoformat()
    except (ValueError, OverflowError):
        pass
    raise CommandError(f"The deadline {quoted(text)} needs a day and a time, as in 2027-01-05T18:00.")


def _number(flag: str, text: str) -> float:
    number = printed_number(text.strip())
    if number is None or not abs(number) < float("inf"):
        raise CommandError(f"{flag}: {quoted(text)} is not a finite number. Write it like 1234.5 or 1.2e-3.")
    return number


def exclude(
    session: SessionArgument,
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="Evaluations' ids, or ranges such as 290..310.")],
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Let results count for nothing, such as those of a faulty machine.

    They stay in the history, marked. Imported runs have negative ids.
    """
    numbers = sorted({number for text in ids for part in text.split(",") if part for number in _ids(part.strip())})
    with opened(session, url, token, database) as found:
        details = found.exclude(numbers)
    note(f"Excluded {counted(len(numbers), 'result')}. The session has {details['excluded']:,} excluded in all.")
    print_change(details, as_json)


def _ids(text: str) -> range:
    if not (found := _IDS.fullmatch(text)):
        raise CommandError(f"{quoted(text)} is neither an option nor an id. Write ids like 290, -3 or 290..310.")
    first, last = sorted([int(found[1]), int(found[2] or found[1])])
    if last - first >= _LONGEST_RANGE:
        raise CommandError(f"The range {text} holds more than {_LONGEST_RANGE:,} ids. Check its ends.")
    return range(first, last + 1)
