"""Reads linear expressions such as `cost + 0.5*wait`, and comparisons of two. Nothing is ever evaluated as code.

comparison = sum ("<=" | ">=" | "==") sum
sum        = product (("+" | "-") product)*
product    = factor (("*" | "/") factor)*
factor     = ("+" | "-")* (number | name | `any name` | "(" sum ")")
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NoReturn

MAX_DEPTH = 32  # of parentheses
_NAMES_SHOWN = 8
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{_NAME})"
    r"|`(?P<quoted>(?:[^`]|``)*)`|(?P<sign><=|>=|==|=<|=>|!=|\*\*|\S))"
)
_SAME = {"≤": "<=", "≥": ">=", "−": "-", "×": "*", "·": "*"}  # as pasted from a document
_RELATIONS = ("<=", ">=", "==")
_MEANT = {"<": "<=", "=<": "<=", ">": ">=", "=>": ">=", "=": "=="}
_NOT_LINEAR = "is not linear. Let the simulator compute it and report it as an output."


class ExpressionError(ValueError):
    """The message gives the place, the cause and the remedy."""


@dataclass(slots=True)
class Sum:
    weights: dict[str, float] = field(default_factory=dict)
    constant: float = 0.0

    def add(self, other: "Sum", factor: float) -> "Sum":
        for name, weight in other.weights.items():
            self.weights[name] = self.weights.get(name, 0.0) + factor * weight
        self.constant += factor * other.constant
        return self


@dataclass(frozen=True, slots=True)
class _Token:
    kind: str  # number, name, sign or end
    text: str
    place: int


def parse_sum(text: str, names: Collection[str], refused: Mapping[str, str]) -> Sum:
    """`refused` gives the reason for each name that exists but cannot stand in an expression."""
    parser = _Parser(text, names, refused)
    total = parser.sum(0)
    if parser.next.kind == "sign" and parser.next.text in (*_RELATIONS, *_MEANT):
        parser.fail("an objective has no comparison. Put this among the constraints.")
    return parser.finish(total)


def parse_comparison(text: str, names: Collection[str], refused: Mapping[str, str]) -> tuple[Sum, str]:
    """The left side less the right, and the relation. `5 >= wait` is read as `wait <= 5`."""
    parser = _Parser(text, names, refused)
    left = parser.sum(0)
    relation = parser.take(*_RELATIONS)
    if relation is None:
        if parser.next.kind == "end":
            parser.fail("a constraint needs <=, >= or ==, as in `wait <= 5`.")
        parser.unexpected()
    right = parser.sum(0)
    if parser.next.kind == "sign" and parser.next.text in (*_RELATIONS, *_MEANT):
        parser.fail("a constraint has one comparison. Write this as two constraints.")
    if not left.weights:
        left, right, relation = right, left, {"<=": ">=", ">=": "<=", "==": "=="}[relation]
    return parser.finish(left.add(right, -1.0)), relation


def written(name: str) -> str:
    """A name as it must stand in an expression."""
    return name if re.fullmatch(_NAME, name) else f"`{name.replace('`', '``')}`"


class _Parser:
    def __init__(self, text: str, names: Collection[str], refused: Mapping[str, str]) -> None:
        self._text, self._names, self._refused = text, names, refused
        self._tokens = [_Token("end", "", len(text)), *map(_token, reversed(list(_TOKEN.finditer(text.rstrip()))))]

    @property
    def next(self) -> _Token:
        return self._tokens[-1]

    def take(self, *signs: str) -> str | None:
        return self._tokens.pop().text if self.next.kind == "sign" and self.next.text in signs else None

    def sum(self, depth: int) -> Sum:
        total = self._product(depth)
        while sign := self.take("+", "-"):
            total.add(self._product(depth), 1.0 if sign == "+" else -1.0)
        return total

    def finish(self, total: Sum) -> Sum:
        if self.next.kind != "end":
            self.unexpected()
        if not all(map(math.isfinite, [total.constant, *total.weights.values()])):
            self.fail("its numbers are too large to compute with. Rescale them.", 0)
        return Sum({name: weight for name, weight in total.weights.items() if weight}, total.constant)

    def fail(self, message: str, place: int | None = None) -> NoReturn:
        place = self.next.place if place is None else place
        where = "at its end" if place >= len(self._text) else f"at character {place + 1}"
        raise ExpressionError(f"{where}, {message}")

    def unexpected(self) -> NoReturn:
        """Something other than an operator follows a complete term."""
        token = self.next
        if token.kind != "sign" or token.text == "(":
            self.fail(f"an operator is missing before {token.text[:40]!r}. Write a product with *, and no units.")
        if token.text in _MEANT:
            self.fail(f"{token.text} is no comparison here. Write {_MEANT[token.text]}.")
        if token.text in ("^", "**"):
            self.fail(f"a power {_NOT_LINEAR}")
        if token.text == ",":
            self.fail("there is a comma. Write numbers as 1500.5, and each constraint as a text of its own.")
        if token.text == ")":
            self.fail("this parenthesis closes nothing. Remove it.")
        self.fail(f"{token.text!r} has no meaning. Use numbers, names, + - * / ( ), and one of <= >= == to compare.")

    def _product(self, depth: int) -> Sum:
        begins, total = self.next.place, self._factor(depth)
        while sign := self.take("*", "/"):
            other = self._factor(depth)
            if other.weights and (total.weights or sign == "/"):
                what = "a product of two names" if sign == "*" else "a division by a name"
                self.fail(f"{self._text[begins : self.next.place].strip()[:80]!r}, {what}, {_NOT_LINEAR}", begins)
            if sign == "/" and not other.constant:
                self.fail("there is a division by zero. Divide by another number.", begins)
            if other.weights:
                total, other = other, total
            total = Sum().add(total, other.constant if sign == "*" else 1 / other.constant)
        return total

    def _factor(self, depth: int) -> Sum:
        factor = 1.0
        while sign := self.take("+", "-"):
            factor *= 1.0 if sign == "+" else -1.0
        token = self.next
        if self.take("("):
            if depth >= MAX_DEPTH:
                self.fail(f"parentheses are nested more than {MAX_DEPTH} deep. Multiply them out.", token.place)
            inner = self.sum(depth + 1)
            if self.take(")"):
                return Sum().add(inner, factor)
            if self.next.kind == "end" or self.next.text in _RELATIONS:
                self.fail("this parenthesis is never closed. Add a ).", token.place)
            self.unexpected()
        if token.text == "`" and token.kind == "sign":
            self.fail("this backquote is never closed. Add one after the name.")
        if token.kind not in ("number", "name"):
            self.fail("a number or a name is missing. Add one, or remove the operator.")
        self._tokens.pop()
        if token.kind == "number":
            return Sum({}, factor * float(token.text))
        self._check(token)
        return Sum({token.text: factor})

    def _check(self, token: _Token) -> None:
        name = token.text
        if name in self._refused:
            self.fail(f"{written(name)} {self._refused[name]}", token.place)
        if name in self._names:
            return
        if unquoted := [other for other in self._names if self._text.startswith(other, token.place) and other > name]:
            self.fail(f"write {written(max(unquoted, key=len))}, in backquotes.", token.place)
        if self.next.kind == "sign" and self.next.text == "(":
            self.fail(f"a function such as {name[:80]}() {_NOT_LINEAR}", token.place)
        lowered = {other.lower(): other for other in self._names}
        if nearest := get_close_matches(name[:80].lower(), lowered, 1):
            remedy = f"Did you mean {written(lowered[nearest[0]])}?"
        else:
            known = [written(other) for other in list(self._names)[:_NAMES_SHOWN]]
            more = " and others" if len(self._names) > _NAMES_SHOWN else ""
            remedy = f"If the simulator measures it, add it to `outputs`. The names are {', '.join(known)}{more}."
        self.fail(f"there is no parameter or output {name[:80]!r}. {remedy}", token.place)


def _token(match: re.Match[str]) -> _Token:
    kind = match.lastgroup or "sign"
    text, place = match[kind], match.start(kind)
    if kind == "quoted":
        return _Token("name", text.replace("``", "`"), place - 1)
    return _Token(kind, _SAME.get(text, text), place)
