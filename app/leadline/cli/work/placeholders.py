"""The `{name}` and `{seed}` in a simulator's arguments and templates."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from leadline.cli.display import Json
from leadline.cli.errors import CommandError
from leadline_client import Evaluation

VERSUS = "versus."
BUILT_IN = ("seed", "id")
MAX_STRANGERS = 1000  # that are searched for a mistyped name

# `{{name}}` stands for the text `{name}`, and `${name}` is left to whatever shell the user calls.
_BRACES = re.compile(r"\{\{(?P<escaped>[^{}]+)\}\}|(?<!\$)\{(?P<inside>[^{}]+)\}")
_LIKE_A_NAME = re.compile(r"(?P<name>[^\W\d][\w.\[\]-]*)(?P<format>:\S*)?")
# Python's formats, less those that a simulator's own text may hold, such as the `{rate: 5}` of YAML.
_FORMAT = re.compile(r"(.?[<>^=])?[-+]?#?\d*(\.\d+)?[deEfFgGs]|.?[<>^]\d+")


@dataclass(frozen=True, slots=True)
class Slot:
    name: str
    format: str = ""
    label: str = ""  # stands before the value

    def text(self, values: Mapping[str, Any]) -> str:
        return self.label + _written(values[self.name], self.format)


Pieces = list[str | Slot]


def values_of(evaluation: Evaluation) -> Json:
    versus = {VERSUS + name: value for name, value in evaluation.versus_params.items()}
    return {"seed": evaluation.seed, "id": evaluation.id, **versus, **evaluation.params}


def joined(pieces: Pieces, values: Mapping[str, Any]) -> str:
    return "".join(piece if isinstance(piece, str) else piece.text(values) for piece in pieces)


def _written(value: Any, form: str) -> str:
    if isinstance(value, bool) and not form.endswith("d"):
        value = str(value).lower()
    if form:
        return format(round(value) if form.endswith("d") else value, form)
    if isinstance(value, str):
        return value
    # Exact, and without an exponent where that is practical: many programs take `-1e-05` for an option.
    return format(Decimal(repr(value)), "f") if 1e-30 < abs(value) < 1e30 else repr(value)


class Placeholders:
    """Those of one study. It remembers which were used, to tell which parameters never reach the simulator."""

    def __init__(self, spec: Json) -> None:
        declared = {each["name"]: each for each in spec["parameters"]}
        self.parameters = list(declared)
        self.duels = spec.get("measures") == "difference"
        self._sides = declared | {VERSUS + name: each for name, each in declared.items() if self.duels}
        self._known: dict[str, Json] = {name: {} for name in BUILT_IN} | self._sides
        self.used: set[str] = set()
        self._strangers: dict[str, str] = {}  # what stands in delimiters and is no placeholder, and where

    def parse(self, text: str, place: str, delimiters: tuple[str, str] | None = None) -> Pieces:
        """A template, in which whatever is no placeholder stays as it is."""

        def piece(match: re.Match[str]) -> str | Slot | None:
            if match["inside"] is not None:
                return self.slot(match["inside"] if delimiters is None else match["inside"].strip(), place)
            is_known = {match["escaped"], match["escaped"].rpartition(":")[0]} & self._known.keys()
            return match[0][1:-1] if is_known else None

        return _pieces(text, _BRACES if delimiters is None else _between(*delimiters), piece)

    def parse_argument(self, argument: str) -> Pieces:
        """Here what looks like a mistyped placeholder is refused, and so any name can be escaped."""

        def piece(match: re.Match[str]) -> str | Slot | None:
            if escaped := match["escaped"]:
                return match[0][1:-1] if escaped in (*self._known, "*") or _LIKE_A_NAME.fullmatch(escaped) else None
            if (slot := self.slot(match["inside"], "The command")) is None:
                self._refuse_if_mistyped(match["inside"], argument)
            return slot

        return _pieces(argument, _BRACES, piece)

    def slot(self, inside: str, place: str, label: str = "") -> Slot | None:
        name, _, form = (inside, "", "") if inside in self._known else inside.rpartition(":")
        if name not in self._known or (name != inside and not _FORMAT.fullmatch(form)):
            if len(self._strangers) < MAX_STRANGERS and _LIKE_A_NAME.fullmatch(inside.strip()):
                self._strangers.setdefault(inside, place)
            return None
        try:
            for sample in self._known[name].get("choices") or [1]:
                _written(sample, form)
        except (ValueError, TypeError):
            kind = "has choices" if self._known[name].get("choices") else "is a number"
            raise CommandError(f"{place}: {name!r} {kind}, and cannot be written in the format {form!r}.") from None
        self.used.add(name)
        return Slot(name, form, label)

    def unused(self) -> list[str]:
        return [name for name in self._sides if name not in self.used]

    def near_miss(self, name: str) -> str | None:
        """Where a template nearly spells this placeholder."""
        near = _nearest(name, self._strangers)
        return near and f"{self._strangers[near]} has {near!r}"

    def _refuse_if_mistyped(self, text: str, argument: str) -> None:
        """An argument with spaces is probably a script with braces of its own, so there only a near miss counts."""
        written = _LIKE_A_NAME.fullmatch(text.strip())
        if written is None:
            return
        if written["name"].startswith(VERSUS) and not self.duels:
            remedy = 'Only a study with measures = "difference" has another side.'
        elif written["name"] in self._known and written["format"]:
            remedy = f"A format is written like {{{written['name']}:.3f}}."
        elif near := _nearest(written["name"], self._known):
            remedy = f"Did you mean {{{near}}}?"
        elif " " not in argument:
            choices = [*self.parameters[:10], *BUILT_IN]
            remedy = f"The placeholders include {', '.join(f'{{{name}}}' for name in choices)}."
        else:
            return
        raise CommandError(
            f"{{{text}}} in the command is not a parameter. {remedy} To pass the braces on, write {{{{{text}}}}}."
        )


def _pieces(text: str, pattern: re.Pattern[str], piece_of: Callable[[re.Match[str]], str | Slot | None]) -> Pieces:
    pieces: Pieces = []
    taken = at = 0
    while match := pattern.search(text, at):
        if (piece := piece_of(match)) is not None:
            pieces += [text[taken : match.start()], piece]
            taken = at = match.end()
        else:  # where both delimiters are the same, what closed this match may open a placeholder
            at = match.end() if pattern is _BRACES else match.start() + 1
    return [*pieces, text[taken:]]


def _between(opening: str, closing: str) -> re.Pattern[str]:
    first, last = re.escape(opening), re.escape(closing)
    return re.compile(f"{first}(?P<inside>(?:(?!{first}|{last}).)+){last}")


def _nearest(name: str, names: Iterable[str]) -> str | None:
    by_lower_case = {each.lower(): each for each in names}
    near = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.7)
    return by_lower_case[near[0]] if near else None
